import json
import re
from datetime import UTC, datetime

import pytest

from agent.daemon.once import run_once
from agent.daemon.rebuilding import rebuild_store
from agent.daemon.semester import semester_for
from agent.operations.stored_data import withdraw
from agent.store.event_log import read_events
from agent.web.report.writing import write_report
from benchmarks.observatories import drop, latest_queue, make_observatory, query
from benchmarks.simulated_astrometry import Companion, as_octofitter, transits

NOW = datetime(2026, 8, 20, 23, tzinfo=UTC)
HGCA = (
    "hip_id,parallax_gaia,parallax_gaia_error,epoch_ra_hip,epoch_dec_hip,epoch_ra_gaia,epoch_dec_gaia,"
    + ",".join(
        f"pmra_{s},pmdec_{s},pmra_{s}_error,pmdec_{s}_error,pmra_pmdec_{s}" for s in ("hip", "hg", "gaia")
    )
    + "".join(f"\n{hip},30,0.03,1991.2,1991.3,2016.0,2016.1{',50,-20,0.1,0.1,0.2' * 3}" for hip in (7, 8))
)


def summaries(folder):
    rows = query(folder, "select name, summary from stars join posteriors using (fingerprint)")
    return {name: summary and json.loads(summary) for name, summary in rows}


def test_astrometry_goes_from_the_inbox_to_the_queue_once_and_is_restorable(tmp_path, threads, rng):
    targets = "name,ra,dec,planets,mass,aliases,k_precision\n"
    targets += "near,320,30,1,0.6,Gaia DR4 42,0.1\nfar,340,10,0,1,HIP 7,\n"
    folder, astrometry = (
        make_observatory(tmp_path / "o", targets),
        transits([Companion(500, 8, 0.3, 2.2)], rng, parallax=80),  # so near that a few months fix K
    )
    drop(folder, "gaia.csv", as_octofitter(astrometry, "42"))
    drop(folder, "other.csv", as_octofitter(astrometry, "43"))
    (folder.root / "hgca.csv").write_text(HGCA)
    for _ in range(2):
        run_once(folder, now=NOW)
    near, far = (summaries(folder)[name] for name in ("near", "far"))
    assert near["planets"][0]["mass"]["median"] == pytest.approx(8 * 317.8, rel=0.15)
    assert (near["astrometry"]["n_transits"], far["astrometry"]["n_transits"]) == (astrometry.n_transits, 0)
    assert far["astrometry"]["parallax"]["median"] == pytest.approx(30, abs=0.01)
    assert "settle its sign and test its K" in json.dumps(latest_queue(folder))
    assert any(b"Add 'Gaia DR4 43'" in path.read_bytes() for path in folder.rejected.iterdir())

    [planned] = [star for star in semester_for(folder, NOW)["targets"] if star["target"] == "near"]
    assert planned["finish_probability"] > 0.9 and planned["hours_needed"] < 1
    write_report(folder, NOW)
    assert "astrometry of Gaia DR4 42" in (folder.root / "report" / "index.html").read_text()
    assert len(list(folder.root.glob("report/stars/near*/sky-1.png"))) == 1
    assert not any(
        "could not be drawn" in page.read_text() for page in folder.root.glob("report/stars/*/*.html")
    )

    stored = query(folder, "select * from astrometry")
    assert sorted(row[2] for row in stored) == ["Gaia DR4 42", "HIP 7"]
    withdraw(folder, "gaia.csv", undo=False, now=NOW)
    (folder.root / "hgca.csv").unlink()
    rebuild_store(folder, NOW)
    run_once(folder, now=NOW)
    assert query(folder, "select * from astrometry") == stored
    assert summaries(folder) == {"near": None, "far": far}


def test_velocities_that_contradict_the_astrometry_raise_one_event_with_both_values_of_k(
    tmp_path, threads, rng
):
    folder, twin = (
        make_observatory(tmp_path / "o", "name,ra,dec,planets\ntwin,320,30,0\n"),
        Companion(500, 8, 0.3, 2.2),
    )
    drop(folder, "twin.csv", as_octofitter(transits([twin], rng, parallax=40)))
    drop(
        folder,
        "twin.rv",
        "bjd rv error\n" + "".join(f"{2460800 + 110 * i} {9000 + i % 2} 5\n" for i in range(4)),
    )
    for _ in range(2):
        run_once(folder, now=NOW)
    [event] = [each for each in read_events(folder) if each.kind == "astrometry_contradicted"]
    astrometric, measured = map(float, re.findall(r"(\d+) m/s", event.text))
    assert (astrometric, measured) == pytest.approx((twin.k, 0), abs=0.2 * twin.k)
    assert "the velocities contradict the astrometric orbit" in json.dumps(latest_queue(folder))
