import numpy as np
import pytest


@pytest.fixture
def replay(tmp_path, rng):
    bjd = 2460000 + np.sort(rng.uniform(0, 200, 20)).round(4)
    rv = -20 * np.sin(2 * np.pi * (bjd - 2460000) / 7) + rng.normal(0, 2, 20)
    np.savetxt(tmp_path / "star.txt", np.column_stack([bjd, rv, np.full(20, 2)]), fmt="%.4f")
    (tmp_path / "star.toml").write_text(
        "[[planets]]\nperiod = {fixed = 7}\ntransit = {mean = 2460000, sigma = 0.001}\ne = {fixed = 0}"
    )
    return bjd, ("simulate", "--replay", tmp_path / "star.txt", "--config", tmp_path / "star.toml", "--real")


def test_a_real_replay_gives_each_strategy_as_many_of_the_file_s_later_measurements(replay, rvqueue):
    from agent.cli.display.campaign import real_replay_view

    bjd, command = replay
    result = rvqueue(*command, "--keep", 12, "--json").json()
    start, *strategies, whole = result["outcomes"]
    times = {each["strategy"]: each["bjd"] for each in strategies}
    assert list(times) == ["rvqueue", "quadrature", "observers' order", "random picks"]
    assert all(len(np.intersect1d(np.round(own, 4), bjd[12:].round(4))) == 2 for own in times.values())
    assert times["observers' order"] == pytest.approx(bjd[12:14], abs=1e-6)
    assert (start["bjd"], whole["k"][0]["median"]) == ([], pytest.approx(20, abs=2.5))
    assert real_replay_view(result).renderables[2].row_count == 6


def test_a_real_replay_with_no_choice_is_refused(replay, rvqueue):
    refused = rvqueue(*replay[1], "--keep", 12, "--choose", 8)
    assert (refused.returncode, "no choice" in refused.stderr) == (2, True)
