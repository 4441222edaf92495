"""The files that the docs' commands speak of, and a reader of those commands."""

import re
import shlex
import shutil

import numpy as np
import pytest
from astropy.table import Table

from benchmarks.real_stars import DATA
from benchmarks.simulated_stars import START, Orbit, as_csv, measure

PLANET = Orbit(33, 20)
CONJUNCTION = START + PLANET.period * (np.pi / 2 - PLANET.omega - PLANET.mean_anomaly) / (2 * np.pi)
TARGETS = "name,ra,dec,planets,mass\nHD 1,320,30,1,1\nHD 2,340,10,0,1\n"
SETTINGS = """
[site]
name = "keck"
[schedule]
hours = [{first = 2027-02-01, last = 2027-07-31, hours = 4}]
[stop]
k_precision = 0.02
[priors]
period = [2, 1000]
max_planets = 1
"""
TRANSIT = f"""
[[planets]]
period = {{mean = {PLANET.period}, sigma = 0.001}}
transit = {{mean = {CONJUNCTION}, sigma = 0.01}}
e = {{fixed = 0}}
"""


def velocities(count, instrument="KPF"):
    return as_csv(
        "HD 1", measure([PLANET], count, np.random.default_rng(count), days=300, instrument=instrument)
    )


def shared(name):
    if not DATA.is_dir():
        pytest.skip("the real measurements in ../shared/data are not here")
    return DATA / name


# What stands in for each file that a command reads: simulated text, or a file of ../shared/data.
SIMULATED = {
    "HD222582_1_KECK.vels": lambda: velocities(28),
    "K2-141.csv": lambda: velocities(18),
    "K2-141.toml": lambda: TRANSIT,
    "k2-131.txt": lambda: velocities(16),
    "k2-131.toml": lambda: TRANSIT,
    "tois.csv": lambda: "name,ra,dec,vmag,period,Tc,radius (R_Earth)\nTOI-1,200,20,9,4.2,2461000,3\n",
}
REAL = {
    "gaia4_epoch_astrometry.csv": "astrometry/gaia4_epoch_astrometry.csv",
    "gaia4_rv.dat": "astrometry/gaia4_rv.dat",
    "HD4747_RV.dat": "astrometry/HD4747_RV.dat",
    "hgca.fits": "astrometry/hgca_edr3_rows.csv",
}


def provide(name, folder):
    """Put the file of this name in the folder, if the docs suppose that the reader has one."""
    if name in SIMULATED:
        (folder / name).write_text(SIMULATED[name]())
    elif name in REAL and name.endswith(".fits"):
        Table.read(shared(REAL[name])).write(folder / name, overwrite=True)
    elif name in REAL:
        shutil.copyfile(shared(REAL[name]), folder / name)


def shown_commands(page):
    """The words of each command in a page's `sh` and `console` blocks, with the text of its here-document."""
    for script in re.findall(r"```(?:sh|console)\n(.*?)```", page.read_text(), re.S):
        pattern = r"^(?:\$ )?(.+?)(?: <<'?(\w+)'?\n((?s:.*?))^\2)?$"
        for line, _, text in re.findall(pattern, script.replace("\\\n", " "), re.M):
            for command in line.split(" && "):
                if words := shlex.split(command, comments=True):
                    yield words, text
