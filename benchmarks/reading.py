"""Fuzzes the parsers, times them up to and past their limits, and times a mark beside a large catalogue."""

import gzip
import io
import os
import signal
import subprocess
import sys
import tempfile
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from astropy.io import fits

from agent.base.errors import InputError
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.reading import read
from agent.measurements.merging import merge
from agent.measurements.sky_records import astrometry_of
from agent.settings.loading import parse_settings
from agent.settings.planning import telescope
from agent.settings.priors import star_priors
from agent.settings.targets import read_targets
from agent.settings.template import settings_text
from benchmarks.figures import figure, finish, timed
from benchmarks.observatories import make_observatory
from benchmarks.real_stars import DATA
from benchmarks.simulated_astrometry import as_octofitter, transits
from planner.model.site import SITES

CONTEXT = Context(datetime(2026, 12, 1, tzinfo=UTC), SITES["keck"])
HANG_S = 5
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|&#\"'\\-+.=[]{}():/%e09\0\xff"),
    *(b"nan", b"inf", b"1e308", b"1e-320", b"9" * 400, b"km/s", b"MJD", b"2024-13-45 25:61", b"\xe2\x88\x92"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"\x1f\x8b", b"\n" + b"-" * 30 + b"\n", b"\xc2\xb2", b"\xd9\xa3"),
]


def table(rows):
    return b"target,bjd,rv,error\n" + b"".join(
        b"HD 1,%.5f,%d.25,1.50\n" % (2450000 + i / 100, i % 97) for i in range(rows)
    )


def fits_file(cards, extension=None):
    units = [fits.PrimaryHDU()] + ([fits.ImageHDU(name=extension)] if extension else [])
    for keyword, value in cards.items():
        units[-1].header[f"HIERARCH {keyword}" if " " in keyword else keyword] = value
    fits.HDUList(units).writeto(content := io.BytesIO())
    return content.getvalue()


def _measurements(content, name):
    merge([read(content, name, ReadOptions(), CONTEXT).measurements] * 2).velocities()


def _astrometry(content, name):
    astrometry_of(read(content, name, ReadOptions(), CONTEXT).astrometry)


def _settings(content, name):
    settings = parse_settings(content, name)
    telescope(settings), star_priors(settings, "K2-24")


def samples():
    """Parser, name and content. The real files join in where they are at hand."""
    examples = settings_text(SITES["keck"]).replace("\n# [", "\n[")
    lines = (line.removeprefix("# ") if " = " in line[:20] else line for line in examples.splitlines())
    ecsv = (
        b"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: bjd}\n# - {name: rv, unit: km / s}\n# - {name: error}\n"
    )
    yield _measurements, "plain.csv", table(8)
    yield (
        _measurements,
        "dates.csv",
        b"date;rv (m/s);error\n13.01.2024 03:00;1,5;2,0\n14.01.2024 04:00;2,5;2,0\n",
    )
    yield _measurements, "table.ecsv", ecsv + b"bjd rv error\n2458000.5 1.2 0.002\n"
    yield _measurements, "one.fits", fits_file({"CCFBJD": 2459000.5, "CCFRV": 12.3, "CCFERV": 0.001})
    scans = as_octofitter(transits([], np.random.default_rng(0)), "7")
    yield _astrometry, "gaia.csv", "".join(scans.splitlines(keepends=True)[:12]).encode()
    yield (
        read_targets,
        "targets.csv",
        b"name,ra,dec,vmag,goal\nHD 1,23:41:51.5,-05 59 09,7.7,all\nb,1.5,2.5,,\n",
    )
    yield read_targets, "starlist", b"HD 1            23 41 51.53 -05 59 08.7 2000 vmag=7.7\n"
    yield _settings, "rvqueue.toml", "\n".join(lines).encode()
    for path in sorted(DATA.glob("formats/*")):
        if path.suffix != ".fits":
            yield _measurements, path.name, b"\n".join(path.read_bytes().split(b"\n")[:70])


def mutated(content, rng):
    for _ in range(rng.integers(1, 6)):
        start, other = rng.integers(len(content) + 1, size=2)
        piece = PIECES[rng.integers(len(PIECES))] if rng.random() < 0.7 else content[other : other + 40]
        rest = b"" if rng.random() < 0.05 else content[start + rng.choice([0, 1, 3, 20]) :]
        content = content[:start] + piece * rng.choice([0, 1, 1, 1, 1, 300]) + rest
    return content


def fuzz(trials, rng):
    """A traceback for each distinct crash or hang. A refusal is neither."""

    def hung(*_):
        raise KeyboardInterrupt(f"no end after {HANG_S} s of processor time")

    signal.signal(signal.SIGVTALRM, hung)
    seeds, crashes = list(samples()), {}
    for trial in range(trials):
        parse, name, content = seeds[trial % len(seeds)]
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
        try:
            with suppress(InputError):
                parse(mutated(content, rng), name)
        except (Exception, KeyboardInterrupt) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            crashes[place.filename, place.lineno] = f"{name}: {traceback.format_exc()}"
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return list(crashes.values())


def seconds_to_read(content):
    def attempt():
        with suppress(InputError):
            return len(read(content, "large.csv", ReadOptions(), CONTEXT).measurements)

    return timed(attempt)


def seconds_to_mark():
    """The CPU time of two marks by a name that only a simulated catalogue of 7,800 rows has."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = make_observatory(Path(scratch), "name,ra,dec\nTOI-105,1,2\n")
        rows = (f"{100 + n}.01,{n},{n % 360},{n % 80},3.1,1e-5,2460000.5,0.001,2.5\n" for n in range(7800))
        header = "toi,tid,ra,dec,pl_orbper,pl_orbpererr1,pl_tranmid,pl_tranmiderr1,pl_trandurh\n"
        folder.planets.write_text(header + "".join(rows))
        for _ in range(2):
            before = sum(os.times()[2:4])
            command = [sys.executable, "-m", "agent", "mark", "observed", "TIC 5", "--dir", scratch]
            subprocess.run(command, check=True, capture_output=True)
            yield sum(os.times()[2:4]) - before


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 50_000
    crashes = fuzz(trials, np.random.default_rng(0))
    print(*crashes, sep="\n", end="")
    figure(f"crashes and hangs in {trials} damaged files", len(crashes), at_most=0)
    (small, _), (large, rows) = (seconds_to_read(table(rows)) for rows in (100_000, 1_000_000))
    figure(f"time for {rows} rows over that for a tenth", large / small, at_most=13, note=f"{large:.1f} s")
    for label, content in (
        ("2,000,000 rows", table(2_000_000)),
        ("1 GB in gzip", gzip.compress(b"0" * 10**9, 1)),
    ):
        seconds, rows = seconds_to_read(content)
        figure(f"time to refuse {label}", seconds if rows is None else np.inf, "s", at_most=2)
    unread, read_before = seconds_to_mark()
    figure("a mark beside 7,800 planets", read_before, "s", at_most=1)
    figure("  the first, if nothing has read the lists since an edit", unread, "s", at_most=1)
    finish()
