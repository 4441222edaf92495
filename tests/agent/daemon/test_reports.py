"""The daemon's refreshing of the report."""

from benchmarks.observatories import daemon, make_observatory, wait_for


def test_the_daemon_writes_the_report_by_itself(tmp_path):
    folder = make_observatory(tmp_path / "observatory", "name,ra,dec,planets\nHD 77,10,-85,0\n", service="")
    with daemon(folder):
        wait_for((folder.report / "index.html").exists)
    assert "HD 77" in (folder.report / "index.html").read_text()
