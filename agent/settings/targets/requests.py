"""One star that is listed twice: in two requests of observing programmes, which is allowed, or by mistake."""

from dataclasses import replace

from agent.base.names import star_key
from agent.measurements.formats.refusal import Refusal, quoted
from agent.settings.targets.coordinates import SAME_PLACE_ARCSEC, arcseconds_between
from planner.model.target import StoppingRule, Target

# Two programmes may have their coordinates from different catalogues, but not this far apart.
_SAME_STAR_ARCSEC = 300
# A visit that serves both programmes takes the larger of some values, and the smaller of others.
_LARGER = ["priority", "max_visits", "min_altitude", "moon_separation", "planets"]
_LARGER += ["vmag", "mass", "mass_error", "radius", "teff", "logg", "log_rhk", "vsini"]
_SMALLER = ("min_gap_days", "min_gap_nights", "every_days", "error")
_AIMS = ("k_precision", "k_error")
_NOT_SEARCHED = ". One of them makes it a standard star, so it is NOT searched for planets: give it `planets`"


def join_requests(rows: list[tuple[int, Target]]) -> tuple[list[Target], list[str]]:
    """The targets of these numbered lines, with several programmes' requests for a star joined, and notes."""
    requests: dict[int, list[Target]] = {}  # by the star's first line
    first_lines: dict[str, int] = {}
    for line, target in rows:
        names = {star_key(name): name for name in (target.name, *target.aliases)}
        earlier = {first_lines[key]: name for key, name in names.items() if key in first_lines}
        first = min(earlier, default=line)
        if earlier and (len(earlier) > 1 or not _is_another_request(target, requests[first])):
            raise Refusal(f"lines {first} and {line} both name {quoted(earlier[first])}. Keep one of them")
        first_lines |= dict.fromkeys(names, first)
        requests.setdefault(first, []).append(target)
    targets = [_joined_requests(asked) for asked in requests.values()]
    notes = []
    for target, asked in zip(targets, requests.values(), strict=True):
        if len(active := [request.program for request in asked if request.active]) > 1:
            programs = " and ".join(dict.fromkeys(active)) + f", in {len(active)} requests"
            shared = f"each visit serves them all, and counts as time of {target.program}"
            standard = _NOT_SEARCHED * (target.planets_to_fit != target.planets)
            notes.append(f"{target.name} is asked for by {programs}: {shared}{standard}")
    return targets, notes


def _is_another_request(target: Target, earlier: list[Target]) -> bool:
    """Whether programmes ask for one star again. One programme must give the same position each time."""
    for other in earlier:
        is_one = target.program.casefold() == other.program.casefold()
        distance = arcseconds_between(target.ra, target.dec, other.ra, other.dec)
        if not (target.program and other.program) or distance > (
            SAME_PLACE_ARCSEC if is_one else _SAME_STAR_ARCSEC
        ):
            return False
    return True


def _joined_requests(requests: list[Target]) -> Target:
    """The first active request, with each value that asks most of the telescope."""
    if len(requests) == 1:
        return requests[0]
    active = [request for request in requests if request.active] or requests
    values = {
        name: choose(given)
        for choose, names in ((max, _LARGER), (min, _SMALLER))
        for name in names
        if (given := [getattr(request, name) for request in active if getattr(request, name) is not None])
    }
    star = requests[0].name
    names = dict.fromkeys(name for request in requests for name in (request.name, *request.aliases))
    goals = {request.goal for request in active}
    rules = [vars(request.stop) for request in active if request.stop]
    aims: dict = {aim: min(filter(None, (rule[aim] for rule in rules)), default=None) for aim in _AIMS}
    longest = max(active, key=lambda request: request.exposure_s or 0)
    return replace(
        active[0],
        name=star,
        aliases=tuple(name for name in names if name != star),
        goal=goals.pop() if len(goals) == 1 else "all",
        exposure_s=longest.exposure_s,
        n_exp=longest.n_exp,
        comment="; ".join(dict.fromkeys(request.comment for request in active if request.comment)),
        stop=StoppingRule(**aims) if rules else None,
        **values,
    )
