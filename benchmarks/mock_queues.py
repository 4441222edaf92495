"""Stand-ins on loopback for an observation portal and for ESO's phase 2, and a relay that can lose calls.

The portal's answers are checked against the real one by `make portal`. ESO's follow p2api's documentation,
and have never been compared with a server.
"""

import json
import re
import threading
from contextlib import contextmanager
from copy import deepcopy
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count, pairwise
from urllib.parse import parse_qsl, urlencode, urlsplit

TOKEN, SITE_TOKEN, PROPOSAL = "s3cret-pi-token", "site-token", "RV1"


class Server:
    """Serves `answer(method, path, query, headers, body) -> (status, document[, headers])`.

    `interrupt(method, path, done)` is called before and after each. If it returns true, no reply is given.
    """

    def __init__(self, answer):
        self.answer, self.interrupt, self.calls = answer, lambda *_: False, []

    @contextmanager
    def serving(self):
        owner = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                address, content = (
                    urlsplit(self.path),
                    self.rfile.read(int(self.headers["Content-Length"] or 0)),
                )
                owner.calls.append((self.command, address.path))
                if owner.interrupt(self.command, address.path, False):
                    return
                form = "form" in self.headers.get("Content-Type", "")
                body = dict(parse_qsl(content.decode())) if form else json.loads(content or "null")
                query = dict(parse_qsl(address.query))
                status, document, *more = owner.answer(self.command, address.path, query, self.headers, body)
                if owner.interrupt(self.command, address.path, True):
                    return
                self.send_response(status)
                kind = {} if status == 204 else {"Content-Type": "application/json"}
                for name, value in (kind | dict(*more)).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"" if status == 204 else json.dumps(document).encode())

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = serve

            def log_message(self, *_):
                pass

        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
            server.handle_error = lambda *_: None  # a client may be killed in mid-call
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            self.url = f"http://127.0.0.1:{server.server_port}"
            try:
                yield self
            finally:
                server.shutdown()


class MockPortal:
    """The calls of an observation portal that `submit` makes, and the two by which a site reports a visit."""

    def __init__(self):
        self.groups, self.observations, self.hours = {}, {}, 100

    def __call__(self, method, path, query, headers, body):
        if headers["Authorization"] not in (f"Token {TOKEN}", f"Token {SITE_TOKEN}"):
            return 403, {"detail": "Invalid token."}
        number = int(found[0]) if (found := re.findall(r"\d+", path)) else None
        match method, re.sub(r"\d+", "N", path.removeprefix("/api/")):
            case "GET", "requestgroups/":
                return 200, self._page(query)
            case "GET", "requestgroups/N/":
                return 200, self.groups[number]
            case "POST", "requestgroups/validate/":
                errors = self._errors(body)
                return 200, {"errors": errors, "request_durations": {} if errors else _durations(body)}
            case "POST", "requestgroups/":
                return (400, errors) if (errors := self._errors(body)) else (201, self._create(body))
            case "POST", "requestgroups/N/cancel/":
                if self.groups[number]["state"] == "COMPLETED":
                    return 400, {
                        "errors": ["Cannot transition from request group state COMPLETED to CANCELED"]
                    }
                return 200, self._set(number, "CANCELED")
            case "GET", "requests/N/observations/":
                return 200, self.observations.get(number - 1000, [])
            case "POST", "observations/":
                made = {"configuration_statuses": [{"id": body["request"] - 1000, "summary": {}}]}
                self.observations[body["request"] - 1000] = [made]
                return 201, made
            case "PATCH", "configurationstatus/N/":
                self.observations[number][0]["configuration_statuses"][0]["summary"] = body["summary"]
                return 200, self._set(number, "COMPLETED")
        return 404, {"detail": "Not found."}

    def _page(self, query):
        found = [one for one in reversed(self.groups.values()) if query.get("name", "") in one["name"]]
        offset, limit = int(query.get("offset", 0)), int(query.get("limit", 10))
        following = f"http://127.0.0.1:0/api/requestgroups/?{urlencode(query | {'offset': offset + limit})}"
        more = offset + limit < len(found)
        return {"count": len(found), "next": following if more else None, "results": found[offset:][:limit]}

    def _errors(self, group):
        [request] = group["requests"]
        if group["proposal"] != PROPOSAL:
            return {"proposal": [f'Invalid pk "{group["proposal"]}" - object does not exist.']}
        if any(one["end"] < f"{datetime.now(UTC):%Y-%m-%dT%H:%M}" for one in request["windows"]):
            return {"requests": [{"windows": [{"end": ["Window end time must be in the future"]}]}]}
        if request["configurations"][0]["target"]["dec"] > 45:  # the test site is Sutherland
            hidden = "According to the constraints of the request, the target will not be visible"
            return {"requests": [{"non_field_errors": [hidden]}]}
        if self.hours <= 0:
            return {"non_field_errors": [f"Proposal {PROPOSAL} does not have any NORMAL time left allocated"]}
        return {}

    def _create(self, group):
        number = len(self.groups) + 1
        self.groups[number] = group | {"id": number}
        [request] = group["requests"]
        request["id"], request["configurations"][0]["id"] = number + 1000, number
        request["windows"] = [
            {edge: f"{time}:00Z" for edge, time in one.items()} for one in request["windows"]
        ]
        return self._set(number, "PENDING")

    def _set(self, number, state):
        self.groups[number]["state"] = self.groups[number]["requests"][0]["state"] = state
        return self.groups[number]


def _durations(group):
    [exposure] = group["requests"][0]["configurations"][0]["instrument_configs"]
    return {"duration": exposure["exposure_time"] * exposure["exposure_count"] + 300}


class MockPhase2:
    """One ESO run, with the user's block 1 in its container 10. Every edit needs the present ETag."""

    def __init__(self, mode):
        self.mode, self.executions, self.sequence, self.folders, self._ids = mode, {}, [], {}, count(100)
        science = [("DET1.UIT1", 100), ("SEQ.NO", 1), ("DET1.MODE", "1x1_FAST")]
        self.blocks = {
            1: {
                "block": {"obId": 1, "itemType": "OB", "name": "mine", "obStatus": "P", "runId": 5}
                | {"instrument": "ESPRESSO", "parentContainerId": 10, "constraints": {"airmass": 1.7}}
                | {"target": {"name": "other", "ra": "00:00:00.000", "differentialRa": 0.0}},
                "templates": [
                    {"templateId": 7, "parameters": [{"name": "OCS.OBJ.SP.TYPE", "value": "G2"}]},
                    {
                        "templateId": 8,
                        "parameters": [{"name": key, "value": value} for key, value in science],
                    },
                ],
                "windows": [],
            }
        }

    def __call__(self, method, path, query, headers, body):
        if path == "/api/login":
            known = body == {"username": "pi", "password": "pass word"}
            return (200, {"access_token": TOKEN}) if known else (401, {"error": "cannot login"})
        if headers["Authorization"] != f"Bearer {TOKEN}":
            return 401, {"error": f"{headers['Authorization']} is invalid"}
        route, numbers = (
            re.sub(r"\d+", "N", path[len("/api/v1/") :]),
            [*map(int, re.findall(r"/(\d+)", path))],
        )
        if route.startswith("obsBlocks") and numbers[0] not in self.blocks:
            return 404, {"error": "no such OB"}
        if method == "POST":
            return self._act(route, numbers[0], body)
        document = self._resource(route, numbers, query)
        if method != "GET":
            if headers["If-Match"] != _etag(document):
                return 412, {"error": "the ETag is out of date"}
            if error := self._forbidden(method, route, numbers, body):
                return 409, {"error": error}
            if method == "DELETE":
                del self.blocks[numbers[0]]
                return 204, None
            document.clear()
            (document.update if isinstance(document, dict) else document.extend)(body)
        return 200, document, {"ETag": _etag(document)}

    def _resource(self, route, numbers, query):
        own = self.blocks.get(numbers[0]) if numbers else None
        match route:
            case "obsRuns/N":
                return {"runId": 5, "progId": PROPOSAL, "mode": self.mode, "containerId": 10}
            case "containers/N/items":
                inside = [one["block"] for one in self.blocks.values()] + list(self.folders.values())
                return [one for one in inside if one["parentContainerId"] == numbers[0]]
            case "obsBlocks/N":
                return own["block"]
            case "obsBlocks/N/templates":
                return own["templates"]
            case "obsBlocks/N/templates/N":
                return next(one for one in own["templates"] if one["templateId"] == numbers[1])
            case "obsBlocks/N/timeConstraints/absolute":
                return own["windows"]
            case "obsBlocks/N/executions":
                return self.executions.get((numbers[0], query["night"]), [])
            case "executionSequences/ESPRESSO":
                return self.sequence

    def _forbidden(self, method, route, numbers, body):
        if route.startswith("executionSequences"):
            ready = all(self.blocks[one["obId"]]["block"]["obStatus"] in "+AXS" for one in body)
            return not (ready and self.mode == "VM") and "only observable visitor OBs may be in a sequence"
        if self.mode == "SM" and self.blocks[numbers[0]]["block"]["obStatus"] not in "P-" + "D" * (not body):
            return "the OB is locked"
        if method == "DELETE" and any(number == numbers[0] for number, _ in self.executions):
            return "the OB has been executed"
        edges = [time for one in body for time in (one["from"], one["to"])] if "absolute" in route else []
        return any(a >= b for a, b in pairwise(edges)) and "the intervals overlap"

    def _act(self, route, number, body):
        if route == "containers/N/items":
            made = body | {"containerId": next(self._ids), "parentContainerId": number}
            self.folders[made["containerId"]] = made
            return 201, made
        block = self.blocks[number]["block"]
        if route.endswith("duplicate"):
            copy = self.blocks[new := next(self._ids)] = deepcopy(self.blocks[number])
            copy["block"].update(obId=new, obStatus="P", parentContainerId=body["containerId"])
            return 201, copy["block"], {"ETag": _etag(copy["block"])}
        if route.endswith("revise"):
            if self.mode == "SM" and block["obStatus"] != "D":
                return 409, {"error": "a service mode OB can only be revised in status D"}
            block["obStatus"] = "P"
            self.sequence[:] = [one for one in self.sequence if one["obId"] != number]
            return 204, None
        if int(block["target"]["dec"][:3]) > 45:
            return 200, {
                "observable": False,
                "messages": ["ERROR: the target is never above the airmass limit"],
            }
        if body["submit"]:
            block["obStatus"] = "D" if self.mode == "SM" else "+"
        return 200, {"observable": True, "messages": []}


def _etag(document):
    return f'"{hash(json.dumps(document))}"'
