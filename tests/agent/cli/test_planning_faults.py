"""Observatories that were once planned wrongly. They lie in ../shared."""

import csv
import io
import json
import shutil

import pytest

from agent.base.folder import Observatory
from benchmarks.observatories import add_settings, drop


@pytest.fixture
def fault(shared_data, tmp_path, threads):
    return lambda name: shutil.copytree(shared_data.parent / "faults/planning" / name, tmp_path / name)


def semester(rvqueue, folder):
    plan = rvqueue("semester", folder, "--from", "2027-01-01", "--json").json()
    return {row["target"]: row for row in plan["targets"]}


def edit(path, change):
    path.write_text(change(path.read_text()))


def test_a_star_is_given_up_only_if_all_its_planets_are_faint(fault, rvqueue):
    folder = fault("faint_second_planet")
    assert rvqueue("run", folder, "--once", "--night", "2027-01-01").returncode == 0
    row = semester(rvqueue, folder)["HD 9401"]
    edit(folder / "rvqueue.toml", lambda text: text.replace(", give_up_below = 2", ""))
    without = semester(rvqueue, folder)["HD 9401"]
    assert row["reason"].startswith("should finish")
    assert row["hours_needed"] == pytest.approx(without["hours_needed"], rel=0.2)
    # At quadrature each visit, with its error of 1 m/s, adds about 1 to K's 1 / variance.
    low, median, high = min(row["expected_k"], key=lambda k: k["median"]).values()
    assert 1 <= row["hours_needed"] / 0.2 / ((0.1 * median) ** -2 - ((high - low) / 2) ** -2) <= 2


@pytest.mark.parametrize("step", [1, -1])
def test_each_telescope_keeps_its_own_most_visits_in_either_order(fault, rvqueue, step):
    folder = fault("telescope_order")
    parts = ["[tele" + part for part in (folder / "rvqueue.toml").read_text().split("[tele")[1:]]
    (folder / "rvqueue.toml").write_text("".join(parts[::step]))
    assert semester(rvqueue, folder)["HD 9402"]["visits"] == 30


def test_two_telescopes_book_a_star_once_between_them(fault, rvqueue):
    folder = fault("two_telescopes")
    assert rvqueue("run", folder, "--once", "--night", "2027-01-05").returncode == 0
    queues = [json.loads((folder / "queue" / name / "latest.json").read_text()) for name in "ab"]
    for rows in ("timeline", "ranking"):
        assert sorted(row["target"] for queue in queues for row in queue[rows]) == ["HD 9301", "HD 9302"]


def test_a_window_that_is_too_short_is_not_blamed_on_the_star(fault, rvqueue):
    assert semester(rvqueue, fault("short_window"))["HD 9304"]["reason"].startswith("cannot be finished by")


def test_a_proposal_tells_a_hot_jupiter_from_an_earth(folder, rvqueue):
    (folder.root / "targets.csv").write_text("name,ra,dec,vmag\n=Jupiter,140,10,10.5\nEarth,150,10,10.5\n")
    add_settings(folder, "[stop]\nk_precision = 0.2\n")
    for name, radius in (("=Jupiter", 13), ("Earth", 1)):
        ephemeris = "period = {mean = 3.3, sigma = 1e-5}\ntransit = {mean = 2461300, sigma = 1e-3}"
        add_settings(folder, f'[[targets."{name}".planets]]\n{ephemeris}\nradius = {radius}\n')
    table = rvqueue("semester", folder.root, "--from", "2027-01-01", "--csv").stdout
    jupiter, earth, total = csv.DictReader(io.StringIO(table))
    # No mass is finished with fewer than four visits.
    least = 4 * float(jupiter["exposure_s"]) / 3600
    assert jupiter["target"] == "'=Jupiter" and least <= float(jupiter["hours_needed"]) <= 2
    assert 30 < float(jupiter["expected_k"]) < 300 and float(earth["expected_k"]) < 1
    assert "out of reach" in earth["reason"] and float(earth["hours_needed"]) == 0 < float(
        earth["hours_planned"]
    )
    assert total["hours_needed"] == jupiter["hours_needed"]
    assert rvqueue("semester", folder.root, "--csv", "--json").returncode == 2


@pytest.fixture
def long_programme(shared_data, folder, threads):
    return lambda name: shutil.copytree(
        shared_data.parent / "faults/long" / name, folder.root, dirs_exist_ok=True
    )


def test_a_proposal_s_hours_chances_and_count_are_of_one_plan(long_programme, rvqueue):
    command = "semester", long_programme("proposal"), "--from", "2027-04-01", "--to", "2027-09-30"
    *rows, total = csv.DictReader(io.StringIO(rvqueue(*command, "--csv").stdout))
    plan = rvqueue(*command, "--hours", "5,40", "--json").json()
    for key in ("hours_needed", "hours_planned", "finish_probability"):
        assert float(total[key]) == pytest.approx(sum(float(row[key]) for row in rows), abs=0.02)
    for row in rows:
        assert float(row["hours_low"]) <= float(row["hours_needed"]) <= float(row["hours_high"])
        assert float(row["hours_needed"]) <= 0.75 * float(row["hours_planned"]) + 0.01
        assert "max_visits is the limit" in row["reason"]
    small, large = plan["awards"]
    assert small["expected_finished"] < large["expected_finished"] > float(total["finish_probability"])
    for award in plan["awards"]:
        assert sum(row["hours"] for row in award["targets"]) <= award["hours"] + 0.02
        chances = sum(row["finish_probability"] for row in award["targets"])
        assert award["expected_finished"] == pytest.approx(chances, abs=0.02)


def test_real_stars_with_open_orbits_are_unfinished_and_observed_each_season(
    long_programme, shared_data, rvqueue
):
    root, stars = long_programme("survey"), ["HD 66428", "HD 68988", "HD 213472", "HD 26161"]
    edit(
        root / "targets.csv",
        lambda text: "".join(line for line in text.splitlines(True) if line.startswith(("name", *stars))),
    )
    for star in stars:
        name = f"{star.replace(' ', '')}.csv"
        drop(Observatory(root), name, (shared_data / "long" / name).read_text())
    assert rvqueue("run", root, "--once", "--night", "2027-02-15").returncode == 0
    plan = rvqueue("semester", root, "--from", "2027-02-01", "--to", "2030-01-31", "--json").json()
    for row in plan["targets"]:
        years = {
            n["night"][:4]
            for n in plan["nights"]
            for visit in n["visits"]
            if visit["target"] == row["target"]
        }
        outer = row["planets"][-1]
        assert not row["reason"].startswith("finished") and years >= {"2027", "2028", "2029"}
        # Three years are under a fifth of each of these orbits.
        assert 0.1 < outer["expected_period_error"] / outer["period_error"] < 1 and outer["period"] > 7000
