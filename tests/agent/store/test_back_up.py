"""The lines of docs/deployment.md that back up and restore, run as they stand."""

import shutil
import subprocess

import pytest

from agent.operations.stored_data import withdraw
from agent.store.event_log import EventLog, read_events
from agent.store.marks import StoredMark, add_mark, read_marks
from benchmarks.observatories import make_observatory
from benchmarks.systemd import documented
from tests.agent.store.test_journal import NOW, TARGETS, arrive, ids, statuses, take_files


@pytest.mark.skipif(not shutil.which("rsync"), reason="rsync is not installed")
@pytest.mark.parametrize("disk", ["same", "new"])
def test_the_documented_restore_keeps_all_that_came_before_and_after_the_back_up(tmp_path, disk):
    folder = make_observatory(tmp_path / "o", TARGETS)

    def run(lines):
        lines = lines.replace("/var/lib/rvqueue", str(folder.root)).replace("/srv", str(tmp_path))
        subprocess.run(["sh", "-ec", f"systemctl() {{ :; }}\n{lines}"], check=True)

    def observe(kept, withdrawn):
        arrive(folder, "night.csv", kept, withdrawn)
        withdraw(folder, [ids(folder)[withdrawn]], undo=False, now=NOW)
        add_mark(folder, StoredMark(id=str(kept), kind="open", time="2026-08-21T09:00:00Z"))
        EventLog(folder).raise_once(NOW, "star_parked", str(kept), "parked")

    back_up, restore = documented("deployment.md", "Back up and restore")
    observe(1, 2)
    run(back_up)
    if disk == "new":
        shutil.rmtree(folder.root)
        make_observatory(folder.root, TARGETS)
    observe(33, 44)
    run(restore)
    assert take_files(folder) == []
    assert statuses(folder) == {1: "used", 2: "withdrawn", 33: "used", 44: "withdrawn"}
    EventLog(folder).publish()
    assert [mark.id for mark in read_marks(folder)] == [e.target for e in read_events(folder)] == ["1", "33"]
