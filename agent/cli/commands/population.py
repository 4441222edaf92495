"""`rvqueue population`."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer

from agent.base.errors import InputError
from agent.cli.commands.options import DEFAULT_SEED, AsJson, Plots, Seed, print_json

_DEFAULT_K = "1,3,10,30,100"
_MOST_EDGES, _LOWEST, _HIGHEST = 21, 1e-3, 1e6


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder that was surveyed, or the survey's results.")
    ],
    periods: Annotated[
        str, typer.Option(metavar="EDGES", help="The cells' edges in days.")
    ] = "1,10,100,1000",
    k: Annotated[
        str | None, typer.Option("--k", metavar="EDGES", help="Their edges in m/s.", show_default=_DEFAULT_K)
    ] = None,
    masses: Annotated[
        str | None, typer.Option(metavar="EDGES", help="Instead of --k: edges of m sin i, in Earth masses.")
    ] = None,
    plots: Plots = None,
    seed: Seed = DEFAULT_SEED,
    as_json: AsJson = False,
) -> None:
    """Learn from a survey how many planets a star has, by period and size."""
    if k is not None and masses is not None:
        raise InputError("give either --k or --masses")
    sizes = _edges(_DEFAULT_K if k is None else k, "--k") if masses is None else _edges(masses, "--masses")
    days = _edges(periods, "--periods")

    from agent.cli.display.lines import console
    from agent.cli.display.population import population_view
    from agent.operations.population import survey_population

    population = survey_population(folder, days, sizes, by_mass=masses is not None, seed=seed)
    if plots:
        from agent.web.report.plots.population import save_population_map

        save_population_map(plots, population)
    if as_json:
        print_json(population)
    else:
        console().print(population_view(population))


def _edges(text: str, option: str) -> list[float]:
    """Return the rising numbers of an option such as `1,10,100`. Raises InputError otherwise."""
    try:
        edges = [float(edge) for edge in text.split(",")]
    except ValueError:
        edges = []
    if not 2 <= len(edges) <= _MOST_EDGES or not all(
        _LOWEST <= a < b <= _HIGHEST for a, b in pairwise(edges)
    ):
        raise InputError(
            f"{option} {text!r:.80}: give 2 to {_MOST_EDGES} rising numbers from {_LOWEST:g} to {_HIGHEST:g},"
            " like 1,10,100"
        )
    return edges
