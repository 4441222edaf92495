"""Commands that make an observatory and keep it running: demo, init, run, report, serve and notify."""

import signal
import sys
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.base.words import counted
from agent.cli.display.progress import progress
from agent.cli.options import DEFAULT_SEED, HERE, Folder, Seed
from agent.daemon.logs import start_logging
from agent.jobs.executor import start_fork_server
from agent.operations.times import parse_night
from agent.operations.wording.queue import award_words

_SITE_OPTIONS = {"latitude": "--lat", "longitude": "--lon", "height": "--height", "timezone": "--timezone"}


def demo_command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A new or empty folder; rvqueue-demo if the usual is in use."),
    ] = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Follow an award of hours on simulated stars: a night that is not worth its hours, and one that is."""
    start_fork_server()  # so that it imports the numerical code while this process does
    from agent.cli.demo.run import run_demo

    run_demo(folder, datetime.now(UTC), seed)


def init_command(
    folder: Folder = HERE,
    site: Annotated[str, typer.Option(help="A built-in site, such as keck, or a name for your own.")] = "",
    lat: Annotated[float | None, typer.Option(help="Latitude in degrees.")] = None,
    lon: Annotated[float | None, typer.Option(help="Longitude in degrees, east positive.")] = None,
    height: Annotated[float | None, typer.Option(help="Height in metres.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Time zone, such as America/Santiago.")] = None,
) -> None:
    """Make an observatory folder. Nothing that is already there is overwritten."""
    from pydantic import ValidationError

    from agent.operations.new_observatory import create_observatory
    from agent.settings.telescope import SiteTable

    given = {"name": site, "latitude": lat, "longitude": lon, "height": height, "timezone": timezone}
    try:
        chosen = SiteTable.model_validate(given).value()
    except ValidationError as failure:
        error = failure.errors()[0]
        cure = error["msg"].removeprefix("Value error, ")
        if error["loc"]:
            cure = f"{_SITE_OPTIONS[str(error['loc'][0])]} {error['input']}: {cure.lower()}"
        flags = "--lat, --lon and --timezone, or as --site"
        raise InputError(cure.replace("latitude, longitude and timezone, or", flags)) from None
    observatory = create_observatory(folder, chosen)
    print(f"Made an observatory for {printable(chosen.name)} in {printable(str(folder.absolute()))}. Next:")
    for path, task in (
        (observatory.targets, "list your stars here: name, ra, dec"),
        (observatory.settings, "check the limits and the instrument"),
        (observatory.inbox, "put measurement files here"),
    ):
        print(f"  {path.name:<14}{task}")
    print(f"Then run: rvqueue run {printable(str(folder))} --once")


def run_command(
    folder: Folder = HERE,
    once: Annotated[bool, typer.Option("--once", help="Make one pass, and exit.")] = False,
    night: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="With --once: the night that starts on this local date."),
    ] = None,
    seed: Seed = DEFAULT_SEED,
) -> None:
    """Watch the inbox, update posteriors and publish the queue."""
    if night is not None and not once:
        raise InputError("--night needs --once: the daemon always plans the night that the clock says")
    observatory, chosen = Observatory.at(folder), parse_night(night, "--night")
    start_logging(daemon=not once)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number if once else 0))
    start_fork_server()  # so that it imports the numerical code while this process does
    if not once:
        from agent.daemon.forever import run_forever

        return run_forever(observatory, seed=seed, write_report=_write_report)
    from agent.daemon.once import run_once

    with progress("Updating") as show:
        outcome = run_once(observatory, night=chosen, seed=seed, show=show)
    for name, queue in outcome.queues.items():
        print(
            f"Night of {queue.night}{f' at {name}' if name else ''}: {len(queue.ranking)} ranked, "
            f"{len(queue.excluded)} excluded, {len(queue.timeline)} on the timeline. "
            "See `rvqueue status`."
        )
        if queue.award:
            print(award_words(queue.award))
    if outcome.mistakes:
        raise InputError("the queue was made without the latest edit, which needs mending (see above)")
    if outcome.problems:
        raise ServiceError(
            f"the queue is published, but {len(outcome.problems)} of its stars failed (see above)"
        )


def _write_report(folder: Observatory, now: datetime) -> None:
    """Write report/. This runs in a worker, so that the daemon never imports matplotlib."""
    from agent.web.report.writing import write_report

    write_report(folder, now)


def report_command(folder: Folder = HERE) -> None:
    """Write report/index.html: the night, and each star's plots. It needs no network."""
    from agent.web.report.writing import write_report

    observatory = Observatory.at(folder)
    with progress("Drawing") as show:
        index = write_report(observatory, datetime.now(UTC), show)
    print(printable(f"Wrote {index}"))


def serve_command(
    folder: Folder = HERE,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")] = 8770,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A further name to answer to, such as a proxy's. Reading then needs the token.",
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the token is kept.", show_default="DIR/serve.token"),
    ] = None,
) -> None:
    """Serve the observer's page, and JSON routes for programs."""
    observatory = Observatory.at(folder)
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise ServiceError("serve needs fastapi and uvicorn: install rvqueue with its extra, as '.[serve]'")
    if not host.strip("[] "):
        raise InputError("--host is empty: give an address, such as 127.0.0.1")
    from agent.web.live.server import serve

    serve(
        observatory, host.strip("[] "), port, allow_host or (), token_file or observatory.root / "serve.token"
    )


def notify_command(
    folder: Folder = HERE,
    urls: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Apprise's URLs, one a line; by default DIR/notify.urls."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What has been sent; by default DIR/.notified.jsonl.")
    ] = None,
) -> None:
    """Send the events that have not been sent, by mail, chat or any other service of apprise."""
    from agent.operations.notifying import send_events

    observatory = Observatory.at(folder)
    root = observatory.root
    urls, record = urls or root / "notify.urls", record or root / ".notified.jsonl"
    sent = send_events(observatory, urls, record, datetime.now(UTC))
    print(f"Sent {counted(sent.events, 'event')}.")
    if sent.failures:
        kept = f"{counted(sent.waiting, 'event')} kept for a later run"
        kept += f", and {sent.dropped} dropped after a week of retries" * bool(sent.dropped)
        raise ServiceError(f"sending failed to {', '.join(sent.failures)}: {kept}. `apprise -vv` can say why")
