import logging
from datetime import UTC, datetime
from importlib.metadata import version

import pytest

from agent.store.news import News
from benchmarks.mock_server import SECRET, mock_server

TEXTS = ["<b>one</b> & {app_id} \\n", "two", "three"]


@pytest.fixture
def notify(folder, rvqueue):
    pytest.importorskip("apprise", reason="the extra `notify` is not installed")
    for text in TEXTS:
        News(folder).tell(datetime.now(UTC), "file_refused", None, text, text)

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


def test_a_bad_address_is_named_by_its_line(notify):
    finished = notify(f"nonsense://{SECRET}")
    assert finished.returncode == 2 and "line 2" in finished.stderr


def test_the_version_is_printed(rvqueue):
    assert rvqueue("--version").stdout == f"rvqueue {version('rvqueue')}\n"
