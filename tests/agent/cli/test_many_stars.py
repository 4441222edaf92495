"""`survey` and `simulate`, on local workers and on a Dask cluster."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

from benchmarks.observatories import wait_for
from benchmarks.simulated_stars import Orbit, as_csv, measure

CAMPAIGN = ("simulate", "--stars", 2, "--days", 4, "--json")


@pytest.fixture
def archive(tmp_path, rng):
    (folder := tmp_path / "archive").mkdir()
    for number in range(5):
        (folder / f"{number}.csv").write_text(
            as_csv(f"={number}", measure([Orbit(20 + number, 30)], 20, rng))
        )
    (folder / "notes.txt").write_text("not a table")
    return folder


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback. Yields a config file, the client and the workers."""
    distributed = pytest.importorskip("distributed")
    quiet = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(**quiet) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            (config := tmp_path / "cluster.toml").write_text(f'[service]\ncluster = "{address}"\n')
            yield config, client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def contents(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.*") if path.name != ".lock"}


def test_a_survey_resumes_and_a_cluster_that_loses_a_worker_gives_the_same(
    archive, cluster, rvqueue, tmp_path
):
    config, client, workers = cluster
    survey, local, remote = (
        ("survey", archive, "--planets", 1, "--out"),
        tmp_path / "local",
        tmp_path / "remote",
    )
    assert (
        "5 fitted, 0 kept from before, 0 failed; 1 files could not be read" in rvqueue(*survey, local).stdout
    )
    table = pandas.read_csv(local / "stars.csv")
    assert table["period_1"].tolist() == pytest.approx([20, 21, 22, 23, 24], abs=0.1)
    assert table["signal_1_period"].tolist() == pytest.approx(table["period_1"].tolist(), abs=0.01)
    assert (set(table["signal_1_status"]), set(table["n_detected"])) == ({"planet"}, {1})
    assert (table["probability_1"] > 0.99).all()
    draws = pandas.read_csv(local / table["samples"][0])
    density = 1 / (draws["period_1"] * np.log(73050) * (draws["k_1"] + 1) * np.log(10001) * 0.99)
    assert draws["log_prior"].tolist() == pytest.approx(np.log(density).tolist())

    def kill_a_busy_worker():
        wait_for(lambda: all(client.processing().values()))
        workers[0].kill()

    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill_a_busy_worker)
        assert rvqueue(*survey, remote, "--config", config).returncode == 0
        killed.result()
    assert contents(remote) == contents(local)
    next(remote.glob("fits/*.json")).unlink()
    assert "1 fitted, 4 kept" in rvqueue(*survey, remote, "--config", config).stdout
    assert contents(remote) == contents(local)
    assert rvqueue(*CAMPAIGN, "--config", config).json() == rvqueue(*CAMPAIGN).json()


def test_a_campaign_on_one_s_own_stars_counts_every_strategy_s_time(measured, rvqueue, tmp_path, monkeypatch):
    from agent.daemon import service

    monkeypatch.setattr("agent.operations.survey.refitting.open_executor", service.open_executor)
    measured.targets.write_text("name,ra,dec,planets\nHD 1,320,89,1\n")
    measured.settings.write_text(
        '[site]\nname = "lick"\n[targets."HD 1"]\nstop = {k_precision = 0.03}\n[schedule]\nmax_visits = 1\n'
    )
    assert "run `rvqueue run --once`" in rvqueue("simulate", "--targets", measured.root).stderr
    rvqueue("run", measured.root, "--once")
    result = rvqueue(
        "simulate", "--targets", measured.root, "--days", 15, "--seeds", 1, "--plots", tmp_path, "--json"
    ).json()
    assert [cost["strategy"] for cost in result["costs"]][:4] == [
        "rvqueue",
        "fixed cadence",
        "random times",
        "uniform phase",
    ]
    for cost in result["costs"]:
        assert cost["hours"]["value"] == pytest.approx(cost["measurements"]["value"] * 720 / 3600)
        assert cost["measurements"]["value"] > 0
    assert (tmp_path / "telescope-time.png").exists()
