import logging
from datetime import UTC, datetime, timedelta
from importlib.metadata import version

import pytest

from agent.operations.notifying import send_events
from agent.store.event_log import EventLog, read_events
from benchmarks.mock_server import SECRET, mock_server, mock_smtp

TEXTS = ["<b>one</b> & {app_id} \\n", "two", "three"]


@pytest.fixture
def notify(folder, rvqueue):
    pytest.importorskip("apprise", reason="the extra `notify` is not installed")
    for text in TEXTS:
        EventLog(folder).raise_once(datetime.now(UTC), "file_refused", None, text, text)

    def run(*urls):
        (folder.root / "notify.urls").write_text("# a comment\n" + "\n".join(urls))
        finished = rvqueue("notify", folder.root)
        assert SECRET not in finished.stdout + finished.stderr
        return finished

    yield run
    logging.disable(logging.NOTSET)


def test_a_refused_event_is_sent_again_to_that_address_alone(notify, folder):
    refused = {"two"}
    with mock_server() as (good, first), mock_server(lambda text: text not in refused) as (moody, second):
        failed = notify(good, moody)
        assert (failed.returncode, first, second) == (1, TEXTS, [TEXTS[0], "three"])
        assert "line 3 (JSON): 1 event kept" in failed.stderr
        refused.clear()
        assert [notify(good, moody).stdout for _ in range(2)] == ["Sent 1 event.\n", "Sent 0 events.\n"]
    assert (first, second[2:]) == (TEXTS, ["two"])
    assert SECRET not in (folder.root / ".notified.jsonl").read_text()


def test_retries_back_off_and_end_and_later_events_still_go(notify, folder):
    tried, start = [], datetime.now(UTC)
    with mock_server(lambda text: tried.append(text) or text == "later") as (url, taken):
        assert [notify(url).returncode for _ in range(5)] == [1] * 5
        assert tried == 2 * TEXTS
        files = folder.root / "notify.urls", folder.root / ".notified.jsonl"
        runs = [send_events(folder, *files, start + timedelta(hours=hour)) for hour in range(1, 240)]
        assert (tried, sum(run.dropped for run in runs), runs[-1].failures) == (9 * TEXTS, 3, [])
        assert runs[6 * 24].waiting == 3
        EventLog(folder).raise_once(start, "star_parked", "HD 1", "later")
        assert (notify(url).returncode, taken) == (0, ["later"])


def test_a_refused_recipient_holds_up_no_other_of_its_url(notify, folder):
    with mock_smtp(refused="gone@example.org") as (address, taken):
        url = f"{address}&to=gone@example.org,here@example.org"
        assert all("line 2 (E-Mail, recipient 1)" in notify(url).stderr for _ in range(3))
        EventLog(folder).raise_once(datetime.now(UTC), "star_parked", "HD 1", "later")
        notify(url)
    assert taken == ["here@example.org"] * 4


def test_a_flood_is_one_message_and_buries_no_other_event(notify, folder):
    log = EventLog(folder)
    for number in range(147):
        log.raise_once(datetime.now(UTC), "file_refused", None, f"stray {number}", str(number))
    log.raise_once(datetime.now(UTC), "planet_secure", "HD 1", "a planet")
    with mock_server() as (url, taken):
        assert notify(url).stdout == "Sent 151 events.\n"
    flood, planet = taken
    assert (flood.splitlines()[-1], planet) == ("and 130 more, in queue/events.jsonl", "a planet")


def test_a_renamed_star_is_not_told_of_again(folder):
    for name, aliases in (("HD 1", ()), ("Helvetios", ("hd_1",)), ("HD 2", ())):
        log = EventLog(folder)
        log.aliases = {name: aliases}
        log.raise_once(datetime.now(UTC), "star_parked", name, name)
        log.raise_once(
            datetime.now(UTC), "sequence_refused", name, name, f"the sequence on {name} is refused"
        )
    assert [event.target for event in read_events(folder)] == ["HD 1", "HD 1", "HD 2", "HD 2"]


def test_a_bad_address_is_named_by_its_line(notify):
    finished = notify(f"nonsense://{SECRET}")
    assert finished.returncode == 2 and "line 2" in finished.stderr


def test_the_version_is_printed(rvqueue):
    assert rvqueue("--version").stdout == f"rvqueue {version('rvqueue')}\n"
