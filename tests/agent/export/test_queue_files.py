"""The files in queue/."""

import json
from datetime import UTC

import pandas
import pytest

from agent.base.errors import ServiceError
from agent.export.queue_files import STANDBY, read_queue
from agent.settings.targets import read_targets
from benchmarks.observatories import latest_queue

ONCE = ("--once", "--night", "2026-08-20")


def test_when_the_dome_reopens_next_has_the_standby_queue_until_the_night_is_replanned(folder, rvqueue):
    def best():
        return rvqueue("next", folder.root, "--at", "2026-08-21T10:00Z", "--json").json()["best"]

    rvqueue("run", folder.root, *ONCE)
    first, ranking = best(), latest_queue(folder)["ranking"]
    assert read_queue(folder.queue, STANDBY) is None
    rvqueue("mark", "closed", "--at", "2026-08-21T01:00Z", "--dir", folder.root)
    rvqueue("run", folder.root, *ONCE)
    assert (latest_queue(folder)["ranking"], best()) == ([], None)
    assert read_queue(folder.queue, STANDBY).as_json()["ranking"] == ranking
    rvqueue("mark", "open", "--at", "2026-08-21T09:00Z", "--dir", folder.root)
    assert best()["target"] == first["target"]
    for _ in range(2):  # first the opening, and then the closure
        rvqueue("mark", "undo", "--dir", folder.root)
    assert best()["target"] == first["target"]


def test_a_queue_is_read_back_as_it_was_written_and_a_damaged_one_is_named(planned):
    written = latest_queue(planned)
    queue = read_queue(planned.queue)
    assert (queue.as_json(), queue.timeline[0].start.tzinfo) == (written, UTC)
    del written["ranking"][0]["windows"]
    planned.latest_queue.write_text(json.dumps(written))
    with pytest.raises(ServiceError, match="is damaged"):
        read_queue(planned.queue)


def test_the_timeline_is_a_table_and_the_starlist_has_exposure_times(folder, rvqueue):
    folder.targets.write_text("name,ra,dec,planets,exposure_s\n=HD 1,320,30,0,450\nHD 2,340,10,0,600\n")
    rvqueue("run", folder.root, *ONCE)
    timeline = latest_queue(folder)["timeline"]
    assert {exposure["target"] for exposure in timeline} == {"=HD 1", "HD 2"}
    shown = {"=HD 1": ("'=HD 1", 320, 450), "HD 2": ("HD 2", 340, 600)}
    for stem in ("latest", "2026-08-20"):
        table = pandas.read_csv(folder.queue / f"{stem}.timeline.csv")
        assert list(
            table[["start", "end", "target", "ra", "exposure_s"]].itertuples(index=False, name=None)
        ) == [(exposure["start"], exposure["end"], *shown[exposure["target"]]) for exposure in timeline]
    stars = read_targets((folder.queue / "latest.starlist").read_bytes(), "starlist").targets
    assert {star.name: star.exposure_s for star in stars} == {"=HD 1": 450, "HD 2": 600}
