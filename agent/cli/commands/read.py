"""`rvqueue read`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.base.safe_text import printable
from agent.cli.display.lines import aligned_columns, print_json
from agent.cli.fit_options import Config, read_options
from agent.cli.options import HERE, AsJson, FolderOption, option_groups
from agent.measurements.formats.options import ReadOptions


@option_groups(reading=read_options)
def read_command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Oldest first; or a target list.")],
    folder: FolderOption = HERE,
    config: Config = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Show how files are understood, by an observatory's rules if there is one. Stores nothing."""
    from agent.operations.star_files import read_files
    from agent.settings.loading import load_config, load_settings
    from agent.settings.targets import TargetList, load_targets

    if folder != HERE or Observatory(folder).settings.exists():
        observatory = Observatory.at(folder)
        settings = load_config(config) if config else load_settings(observatory.settings)
        targets = load_targets(observatory)
    else:
        settings, targets = load_config(config), TargetList()
    try:
        found = read_files(files, reading, settings, targets, now=datetime.now(UTC))
    except InputError:
        if len(files) == 1 and files[0].is_file() and _show_target_list(files[0], as_json):
            return
        raise
    measurements: list[dict[str, Any]] = [
        {
            "target": name or files[entry.arrival].stem,
            "bjd": entry.measurement.bjd,
            "rv": entry.measurement.rv,
            "error": entry.measurement.error,
            "instrument": entry.zero_point,
            "indicators": {key: each._asdict() for key, each in entry.measurement.indicators.items()},
        }
        for name, merged in found.stars.items()
        for entry in merged.used
    ]
    measurements.sort(key=lambda row: row["bjd"])
    skipped = [{"file": str(path), "line": line, "reason": reason} for path, line, reason in found.skipped]
    astrometry = [
        {"target": each.target or None, "kind": each.kind, "n_transits": each.n_transits}
        for each in found.astrometry
    ]
    if as_json:
        rows = {"measurements": measurements, "skipped": skipped}
        return print_json(rows | {"notes": found.notes, "astrometry": astrometry})
    if measurements:  # as plain lines, since a file may have a million rows
        formats = {"target": "", "bjd": ".6f", "rv": ".2f", "error": ".2f", "instrument": ""}
        print(aligned_columns(measurements, formats), end="\n\n")
    lines = [f"{len(measurements)} measurements, {len(skipped)} rows skipped; velocities are in m/s"]
    lines = lines if measurements or skipped else []  # astrometry alone, which the notes describe
    lines += [f"skipped: {row['file']}, line {row['line']}: {row['reason']}" for row in skipped]
    print(*map(printable, [*lines, *(f"note: {note}" for note in found.notes)]), sep="\n")


def _show_target_list(path: Path, as_json: bool) -> bool:
    """Print the stars and the notes of a target list or a catalogue. Return whether the file is one."""
    from agent.measurements.formats.unpacking import read_limited
    from agent.settings.targets.reading import is_target_list, read_targets

    try:
        with path.open("rb") as file:
            content = read_limited(file)
    except OSError:
        return False
    if not is_target_list(content, str(path)):
        return False
    listed = read_targets(content, str(path))
    stars: list[dict[str, Any]] = [
        {
            "name": star.name,
            "ra": star.ra,
            "dec": star.dec,
            "planets": [
                {"period": planet.nominal_period, "transit": planet.transit and planet.transit.mean}
                for planet in listed.planets.get(star.name, ())
            ],
        }
        for star in listed.targets
    ]
    if as_json:
        print_json({"targets": stars, "notes": listed.notes})
        return True
    lines = [f"{'target':24}{'ra (2000)':>11}{'dec':>11}  planets"]
    for star in stars:
        planets = (f"{p['period']:.6g} d" + " (transits)" * bool(p["transit"]) for p in star["planets"])
        lines.append(f"{star['name']:24}{star['ra']:11.5f}{star['dec']:+11.5f}  {', '.join(planets)}")
    lines += ["", *(f"note: {note}" for note in listed.notes)]
    print("\n".join(map(printable, lines)))
    return True
