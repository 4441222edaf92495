"""Commands that show the night, and import nothing numerical: status, next and log."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

import typer
from rich.console import Console, RenderableType
from rich.text import Text

from agent.base.errors import InputError, ServiceError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.display.account import account_lines
from agent.cli.display.advice import advice_lines
from agent.cli.display.lines import console, joined, lines_to_fill, print_json
from agent.cli.display.star import star_view
from agent.cli.display.status import status_lines
from agent.cli.options import HERE, AsJson, Folder, TelescopeName
from agent.operations.account import night_account
from agent.operations.advice import advise
from agent.operations.caveats import caveats_json
from agent.operations.overview import Overview, star_json, take_overview
from agent.operations.telescopes import chosen_telescope, known_telescopes
from agent.operations.times import parse_night, time_at_telescope
from agent.operations.wording.health import health_words
from planner.model.queue import to_json

REFRESH_S = 1.0


def status_command(
    folder: Folder = HERE,
    star: Annotated[str | None, typer.Option(metavar="NAME", help="Show one star in detail.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Shorten no list to fit the screen.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Keep it up to date, until Ctrl-C.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 1 unless the daemon is healthy.")] = False,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Show the daemon's health, any problems, and tonight's timeline and ranking."""
    if watch and (as_json or check or everything):
        raise InputError("--watch fills one screen: leave out --json, --check and --all")
    observatory, screen = Observatory.at(folder), console()
    telescope = chosen_telescope(observatory, telescope, or_first=True)
    if watch:
        _watch(observatory, telescope, star, screen)
        return
    overview = take_overview(observatory, datetime.now(UTC), telescope)
    if as_json:
        print_json(overview.as_json() if star is None else _star_json(overview, star))
    elif check:
        verdict = f"{'OK' if overview.healthy else 'FAILING'}: {health_words(overview)}"
        for line in (verdict, *(f"{each.severity}: {each}" for each in overview.problems)):
            screen.print(printable(line), soft_wrap=True)
    else:
        height = None if everything else lines_to_fill(screen)
        screen.print(_view(overview, star, screen.width, height=height, everything=everything))
    if check and not overview.healthy:
        raise typer.Exit(1)


def _star_json(overview: Overview, name: str) -> dict:
    """Return what `status --star --json` prints: the fit, the row in the queue, and any caveats."""
    star = overview.star(name)
    caveats = caveats_json((star.target, caveat) for caveat in star.caveats)
    return star_json(star) | {
        "queue": to_json(overview.rows.get(star.target)),
        "caveats": caveats,
        "stale": overview.staleness(star),
    }


def _view(
    overview: Overview, star: str | None, width: int, *, height: int | None = None, everything: bool = False
) -> RenderableType:
    """Return the status screen, or one star's if a `star` is named."""
    if star is not None:
        return star_view(overview, overview.star(star), width)
    return joined(status_lines(overview, width, height=height, everything=everything))


def _watch(folder: Observatory, telescope: str, star: str | None, screen: Console) -> None:
    """Redraw the status screen until Ctrl-C. Off a terminal, print one screen after another."""
    from rich.live import Live

    def view() -> RenderableType:
        try:
            overview = take_overview(folder, datetime.now(UTC), telescope)
            return _view(overview, star, screen.width, height=screen.height)
        except (ServiceError, OSError) as error:  # it may pass, and a stale screen would mislead
            return Text(printable(str(error)), "bold red")

    with suppress(KeyboardInterrupt):
        while not screen.is_terminal or screen.is_dumb_terminal:
            screen.print(view(), "")
            time.sleep(10 * REFRESH_S)
        with Live(view(), console=screen, screen=True, auto_refresh=False) as live:
            while True:
                live.update(view(), refresh=True)
                time.sleep(REFRESH_S)


def next_command(
    folder: Folder = HERE,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="UTC, like 01:30; by default now.")] = None,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Say what to observe now, with two fall-backs."""
    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope)
    advice = advise(observatory, name, time_at_telescope(observatory, name, at), datetime.now(UTC))
    if as_json:
        print_json(to_json(advice))
    else:
        screen = console()
        screen.print(joined(advice_lines(advice, screen.width, lines_to_fill(screen))), soft_wrap=True)


def log_command(
    folder: Folder = HERE,
    night: Annotated[str | None, typer.Option(metavar="DATE", help="By default the latest night.")] = None,
    telescope: TelescopeName = None,
    as_json: AsJson = False,
) -> None:
    """Give a night's account: what was planned, observed, failed and lost, and what was learned."""
    observatory = Observatory.at(folder)
    name = chosen_telescope(observatory, telescope, or_first=True)
    account = night_account(observatory, name, parse_night(night, "--night"), datetime.now(UTC))
    if as_json:
        print_json(account)
        return
    screen = console()
    screen.print(joined(account_lines(account, screen.width)))
    if not telescope and (others := known_telescopes(observatory)[1:]):
        screen.print(f"\nSee also --telescope {' or '.join(others)}.")
