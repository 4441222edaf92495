"""Files that were once misread, through the command line. They are simulated, and lie in ../shared."""

from collections import Counter
from datetime import datetime

import pytest

from agent.base.julian import julian_date


@pytest.fixture
def read(shared_data, rvqueue):
    def run(*patterns):
        files = [path for pattern in patterns for path in (shared_data.parent / "faults/files").glob(pattern)]
        return rvqueue("read", *sorted(files), "--json").json()

    return run


@pytest.mark.parametrize(
    ("patterns", "sizes"),
    [
        (["HD9501*.vels"], [5, 10]),
        (["HD40307_*.csv", "../../data/archive/UID_0027887_RVC_001.tbl"], [8, 129]),
        (["HD9502_*.csv"], [3, 3]),
        (["instera/*"], [24]),
        (["dace_nirps.csv"], [8]),
        (["dace_patch.csv"], [8]),
    ],
)
def test_files_get_as_many_offsets_as_they_have_zero_points(read, patterns, sizes):
    assert sorted(Counter(row["instrument"] for row in read(*patterns)["measurements"]).values()) == sizes


def test_a_column_that_calls_the_times_jd_has_them_corrected(read):
    assert not any("taken to be barycentric" in note for note in read("HD9502_*.csv")["notes"])


@pytest.mark.parametrize(
    ("file", "names"), [("espresso", ["fwhm", "contrast", "bis"]), ("neid_names", ["s_index", "fwhm", "bis"])]
)
def test_the_standard_s_diagnostics_are_found_by_name(read, file, names):
    [row] = read(f"diagnostics/{file}.fits")["measurements"]
    found = [tuple(row["indicators"][name].values()) for name in names]
    assert found == [(7.1, 0.002), (50.2, 0.01), (0.02, 0.002)]


def test_a_rotation_is_known_from_the_s_index_that_explains_all_the_spots(shared_data, rvqueue):
    file = shared_data.parent / "faults/stars/HD9105_rotation.csv"
    noise = rvqueue("fit", file, "--planets", 1, "--noise", "auto", "--json").json()["noise"]
    assert noise["rotation"]["median"] == pytest.approx(21.5, abs=1.5)


def test_what_is_noted_of_many_files_is_said_once(read):
    [note] = (note for note in read("instera/*")["notes"] if "the time scale is TDB" in note)
    assert "and 21 more" in note


@pytest.fixture
def fit(shared_data, rvqueue):
    def run(pattern, *options):
        return rvqueue(
            "fit", *sorted((shared_data.parent / "faults/open").glob(pattern)), *options, "--json"
        ).json()

    return run


def orbits(summary):
    return [value for each in summary["signals"] for value in (each["period"]["median"], each["k"]["median"])]


def test_an_uncorrected_upgrade_is_a_step_and_no_cycle(fit):
    summary = fit("files/HD9602_harps_rvs.csv")
    [step] = summary["steps"]
    assert (step["status"], step["size"]["median"]) == ("found", pytest.approx(-16, abs=1))
    assert (len(summary["instruments"]), summary["signals"]) == (2, [])


def test_three_files_with_no_instrument_get_three_offsets_in_the_table(fit, tmp_path):
    summary = fit("files/three_unnamed/*", "--target", "HD9614", "--planets", 2, "--table", tmp_path / "t.md")
    assert len(summary["instruments"]) == 3
    assert orbits(summary) == pytest.approx([610, 260, 2900, 150], rel=0.02)
    assert (tmp_path / "t.md").read_text().count("| probability (%) | 20% | 100 |") == 2


@pytest.mark.parametrize("column", ["spec", "setup"])
def test_a_column_of_codes_gives_four_offsets_whatever_its_name(shared_data, rvqueue, tmp_path, column):
    text = (shared_data.parent / "faults/open/files/HD9601_spec_codes.dat").read_text()
    text = text if column == "spec" else text[text.index("#BJD") :].replace("spec", column)
    (tmp_path / "HD9601.dat").write_text(text)
    summary = rvqueue("fit", tmp_path / "HD9601.dat", "--planets", 1, "--json").json()
    assert len(summary["instruments"]) == 4
    assert orbits(summary) == [pytest.approx(23.4, abs=0.15), pytest.approx(6, abs=1)]


def test_a_planet_outside_a_stellar_companion_orbits_both_stars(fit):
    planet = fit("stars/HD9600_inner_star.csv", "--mass", 1, "--planets", 2)["planets"][1]
    assert (planet["m_sin_i"]["median"], planet["a"]["median"]) == pytest.approx((2543, 2.76), rel=0.005)


def test_one_last_row_after_an_upgrade_keeps_its_planet(shared_data, rvqueue):
    summary = rvqueue("fit", shared_data / "stars/HD222582_1_KECK.vels", "--planets", 1, "--json").json()
    [step] = summary["steps"]
    assert (step["n_measurements"], len(summary["instruments"])) == (36, 1)
    assert list(summary["planets"][0]["k"].values()) == pytest.approx([269.2, 280.6, 298.6], abs=3)


@pytest.mark.parametrize(
    ("instrument", "before", "after"),
    [
        ("ESPRESSO", "2019-06-13", "2019-06-27"),
        ("SOPHIE", "2011-05-20", "2011-06-25"),
        ("MAROON-X-red", "2021-04-29", "2021-05-23"),
        ("EXPRES", "2019-08-01", "2019-08-12"),
    ],
)
def test_an_instrument_is_split_at_its_published_date(rvqueue, tmp_path, instrument, before, after):
    days = [julian_date(datetime.fromisoformat(f"{day}T06:00Z")) for day in (before, after)]
    rows = [f"HD 1,{day},1,1,{instrument}" for day in (days[0] - 1, *days, days[1] + 5)]
    (tmp_path / "a.csv").write_text("\n".join(["target,bjd,rv,error,instrument", *rows]))
    read = rvqueue("read", tmp_path / "a.csv", "--split-upgrades", "--json").json()["measurements"]
    assert [row["instrument"] for row in read] == [f"{instrument} (until {before})"] * 2 + [instrument] * 2
