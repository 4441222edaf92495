"""Settings and target lists with extreme values: each is refused with its cause, or planned in full."""

import json
import sys
import tempfile
import traceback
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from agent.base.errors import InputError
from agent.daemon.once import run_once
from benchmarks.figures import figure, finish
from benchmarks.observatories import drop, make_observatory
from benchmarks.simulated_stars import Orbit, as_csv, measure

NIGHT, NOW = date(2026, 8, 20), datetime(2026, 8, 20, 12, tzinfo=UTC)
TRIALS = 150
STARS = ("measured", "new", "plain")
TRANSIT = "period = {{{}}}, transit = {{mean = {}, sigma = {}}}, duration_hours = {}"
# The ends of each value's range, by table and key.
SETTINGS = {
    "site": {
        "name": ['"keck"'],
        "latitude": [90, -90, 0, 66.6],
        "longitude": [-180, 360],
        "height": [-500, 7000],
        "timezone": ['"Pacific/Kiritimati"', '"Etc/GMT+12"'],
    },
    "limits": {
        "twilight": [0, -90],
        "min_altitude": [0, 89.999],
        "max_altitude": [90],
        "moon_separation": [0, 180],
        "hour_angle": [[-12, 12], [11.999, 12]],
        "obstructions": [
            "[{azimuth = [360, 0], min_altitude = 90}]",
            "[{azimuth = [0, 0], min_altitude = 0}]",
        ],
    },
    "instrument": {
        "name": ['"../<b>"'],
        "error": [1e-6, 1e9],
        "floor": [0],
        "vmag": [-2, 25],
        "exposure_s": [0.001, 86400],
        "overhead_s": [0, 86400],
        "slew_deg_per_s": [0.001, 1e9],
    },
    "schedule": {
        "max_visits": [1, 2**63 - 1],
        "clear": [0, 1e-300, [0] * 11 + [1]],
        "shares": ["{a = 1e9, b = 1e-9}", "{nobody = 1}"],
        "nights": [
            "[{first = 0001-01-01, last = 9999-12-31}]",
            "[0001-01-01]",
            "[9999-12-31]",
            "[{first = 2026-08-20, part = [0, 1e-300]}, 2026-08-20]",
        ],
    },
    "priors": {
        "period": [[0.01, 0.010001], [9e8, 1e9], "{fixed = 0.01}", "{mean = 1e9, sigma = 1e-3}"],
        "k": ["{knee = 1e-6, max = 1e9}", "{knee = 1e9, max = 1e-6}"],
        "e": [
            "{max = 1e-6}",
            "{fixed = 0.999}",
            "{beta = [1e-3, 1e4]}",
            "{beta = [1e4, 1e-3]}",
            "{rayleigh = 1e4}",
        ],
        "jitter": ["{max = 1e-6}", "{median = 1e4, sigma_dex = 3}", "{median = 1e-6, sigma_dex = 1e-4}"],
        "offset_width": [1e-6, 1e9],
        "trend_width": [[1e-15, 1e9]],
        "planets_per_star": [1e-6, 100],
        "max_planets": [1],
    },
    "measurements": {"bin_minutes": [1e-300, 1e6]},
    "service": {"report": ["false"], "fit_timeout_s": [1e9], "settle_s": [0]},
    "telescopes": {"a": ["{}", '{site = {name = "aat"}}'], "B-2": ["{schedule = {clear = 0}}"]},
}
STAR_SETTINGS = {
    "trend": [2],
    "noise": ['"white"'],
    "rotation": [[0.01, 1e9], "{mean = 0.01, sigma = 1e-12}"],
    "activity": ["{amplitude = 1e4, rotation = 0.01, smoothness = 1e-3, decay = 1e9}"],
    "stop": [
        "{k_precision = 1e-300}",
        "{give_up_below = 1e9}",
        "{detection_probability = 0.9999999999999999}",
    ],
    "windows": [
        "[[2026-08-01, 9999-12-31]]",
        "[[0001-01-01, 0001-01-01]]",
        "[[0001-01-01T00:00:00+14:00, 9999-12-31T23:59:59-12:00]]",
        "[[2026-08-21T10:00:00Z, 2026-08-21T10:00:00Z]]",
    ],
    "planets": [
        f"[{{{TRANSIT.format(*values)}}}]"
        for values in (
            ("fixed = 0.01", 2400000, 1e9, 1000),
            ("mean = 1e9, sigma = 1e8", 2600000, 1e-12, 0.001),
            ("mean = 0.02, sigma = 1e-12", 2600000, 1e-12, 0.001),
        )
    ],
}
COLUMNS = {
    "ra": [0, 360, 320],
    "dec": [90, -90, 20, 20, 20],
    "vmag": [-30, 30],
    "mass": [0.001, 300],
    "priority": [0, 1e-300, 1e9],
    "exposure_s": [0.001, 86400],
    "error": [0.001, 1e5],
    "planets": [0, 1, 1],
    "goal": ["detect", "mass", "orbit"],
    "program": ["a", "b"],
    "min_gap_days": [0, 1e5],
    "min_gap_nights": [0, 1e5],
    "max_visits": [0, 1000],
    "every_days": [0.001, 1e5],
    "min_altitude": [0, 90],
    "moon_separation": [0, 180],
    "pmra": [-2e4, 2e4],
    "pmdec": [-2e4, 2e4],
    "epoch": [1980, 2099],
}
ALWAYS = {"name", "report", "ra", "dec", "max_planets"}


def drawn(choices, share, rng):
    """About this share of the keys, each with one of its values."""
    keys = [key for key in choices if key in ALWAYS or rng.random() < share]
    return {key: choices[key][rng.integers(len(choices[key]))] for key in keys}


def inputs(rng):
    """The text of an rvqueue.toml and of a targets.csv."""
    tables = SETTINGS | {f"targets.{star}": STAR_SETTINGS for star in STARS[:2]}
    settings = "".join(
        f"[{table}]\n" + "".join(f"{key} = {value}\n" for key, value in drawn(keys, 0.2, rng).items())
        for table, keys in tables.items()
    )
    rows = [drawn(COLUMNS, 0.25, rng) for _ in STARS[:2]] + [{"ra": 330, "dec": 10}]
    lines = [
        [star, *(row.get(column, "") for column in COLUMNS)] for star, row in zip(STARS, rows, strict=True)
    ]
    return settings, "".join(",".join(map(str, line)) + "\n" for line in [["name", *COLUMNS], *lines])


def outcome(root, number):
    """One of the words planned and refused, or else what went wrong."""
    rng = np.random.default_rng([5, number])
    settings, targets = inputs(rng)
    folder = make_observatory(root, targets)
    folder.settings.write_text(settings)
    drop(folder, "first.csv", as_csv(STARS[0], measure([Orbit(33, 20)], 4, rng, days=30)))
    try:
        run_once(folder, night=NIGHT, now=NOW)
    except InputError as error:
        return "refused" if "line" in str(error) else f"refused without its place: {error}"
    except Exception:
        return f"{settings}{targets}{traceback.format_exc()}"
    queues = [json.loads(path.read_bytes()) for path in folder.queue.rglob("latest.json")]
    listed = [sorted(row["target"] for row in queue["ranking"] + queue["excluded"]) for queue in queues]
    return (
        "planned"
        if listed and all(names == sorted(STARS) for names in listed)
        else f"{settings}{targets}{listed}"
    )


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else TRIALS
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = [outcome(Path(scratch, str(number)), number) for number in range(trials)]
    faults = [text for text in outcomes if text not in ("planned", "refused")]
    print(*faults, sep="\n", end="")
    figure(f"of {trials} extreme observatories, planned in full", outcomes.count("planned"))
    figure("neither that nor refused with its cause", len(faults), at_most=0)
    finish()
