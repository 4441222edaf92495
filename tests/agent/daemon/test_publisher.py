"""When a queue is made: through the night, after dawn, and at several telescopes."""

from concurrent.futures import Future
from datetime import UTC, datetime, timedelta

import pytest

from agent.daemon.service import open_service
from agent.export.queue_files import is_up_to_date, read_queue
from agent.store.listed import telescope_names
from agent.store.marks import StoredMark, add_mark
from benchmarks.observatories import add_settings, drop, has_published, latest_queue
from tests.agent.daemon.stepping import NOW, one_row, settle, step_until

MIDNIGHT, MORNING = datetime(2026, 8, 21, 10, tzinfo=UTC), datetime(2026, 8, 21, 18, tzinfo=UTC)
TWO = '[telescopes.west]\nsite = {name = "keck"}\n[telescopes.east]\nsite = {name = "lapalma"}\n'


def test_as_the_night_passes_the_queue_covers_only_the_time_that_is_left(folder, service):
    settle(service)
    whole = latest_queue(folder)
    settle(service, NOW + timedelta(hours=3))
    assert latest_queue(folder) == whole
    for minutes, planned_at in ((0, "10:00"), (2, "10:00"), (11, "10:11")):
        settle(service, MIDNIGHT + timedelta(minutes=minutes))
        queue = latest_queue(folder)
        assert queue["open"] == [[f"2026-08-21T{planned_at}:00Z", whole["end"]]]
        assert queue["timeline"][0]["start"] >= queue["open"][0][0]


@pytest.mark.parametrize("restarted", [False, True])
def test_after_dawn_the_night_s_files_stay_and_news_brings_the_next_queue_forward(folder, restarted):
    def files():
        return {path.name: path.read_bytes() for path in folder.queue.glob("2026-08-20.*")}

    with open_service(folder, seed=0) as service, open_service(folder, seed=0) as second:
        settle(service, MIDNIGHT)
        before, service = files(), second if restarted else service
        settle(service, MORNING)
        assert (latest_queue(folder)["night"], files()) == ("2026-08-20", before)
        drop(folder, "last night.csv", one_row())
        settle(service, MORNING)
    assert (latest_queue(folder)["night"], files(), len(before)) == ("2026-08-21", before, 4)
    assert has_published(folder, 1)
    assert [is_up_to_date(folder.queue, read_queue(folder.queue), time) for time in (MIDNIGHT, MORNING)] == [
        False,
        True,
    ]


def test_each_telescope_has_its_own_queue_and_dome_and_shares_posteriors_and_visits(folder, service):
    def queues(now=NOW):
        settle(service, now)
        return [read_queue(folder.queue / name).as_json() for name in ("west", "east")]

    def visits_left(queue):
        return {row["target"]: row["visits_left"] for row in queue["ranking"]}

    settle(service)
    add_settings(folder, TWO)
    drop(folder, "a.csv", one_row())
    west, east = queues()
    assert (west["site"], east["site"], telescope_names(folder)) == ("keck", "lapalma", ("west", "east"))
    assert west["provenance"]["posteriors"] == east["provenance"]["posteriors"]
    assert (list(folder.queue.glob("latest.*")), len(list(folder.queue.glob("2026-08-20.*")))) == ([], 4)

    add_mark(
        folder, StoredMark(kind="observed", time="2026-08-20T22:50:00Z", target="HD 2", telescope="east")
    )
    add_mark(folder, StoredMark(kind="closed", time="2026-08-20T22:55:00Z", telescope="east"))
    later_west, later_east = queues()
    assert later_east["ranking"] == []
    assert visits_left(later_west) == visits_left(west) | {"HD 2": visits_left(west)["HD 2"] - 1}
    assert [queue["night"] for queue in queues(datetime(2026, 8, 21, 13, tzinfo=UTC))] == [
        "2026-08-20",
        "2026-08-21",
    ]


def test_a_telescope_whose_queue_cannot_be_written_holds_up_no_other(folder, service):
    add_settings(folder, TWO)
    (folder.queue / "west").write_text("in the way")
    step_until(service, lambda: read_queue(folder.queue / "east"))
    assert "the queue of west cannot be published" in service.problems[0]


def test_a_queue_that_goes_out_before_every_star_is_valued_for_its_night_says_so(
    folder, service, monkeypatch
):
    settle(service)
    monkeypatch.setattr("agent.daemon.publisher.EMPTY_S", 0)
    monkeypatch.setattr(service.jobs.executor, "submit", lambda *_: Future())
    service.step(NOW + timedelta(days=1))
    queue = latest_queue(folder)
    assert (queue["night"], queue["provenance"]["behind"]) == ("2026-08-21", ["HD 1", "HD 2", "south"])
