"""The real daemon, when state.db is taken from under it."""

from benchmarks.observatories import daemon, drop, has_published, wait_for
from tests.agent.daemon.stepping import one_row


def test_the_daemon_makes_a_deleted_or_spoiled_store_again_and_goes_on(folder, rvqueue):
    folder.targets.write_text("name,ra,dec,planets\nHD 2,340,10,0\n")

    def spoil():
        with folder.database.open("r+b") as file:
            file.write(b"x" * 16)

    with daemon(folder) as process:
        for count, fault in enumerate((lambda: None, folder.database.unlink, spoil), start=1):
            fault()
            drop(folder, "night.csv", one_row(day=count))
            wait_for(lambda count=count: has_published(folder, count))
        assert process.poll() is None
        assert (
            len(rvqueue("data", "list", "HD 2", "--dir", folder.root, "--json").json()["measurements"]) == 3
        )
