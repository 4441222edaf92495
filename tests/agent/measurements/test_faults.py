"""Files that were once misread, through the command line. They are simulated, and lie in ../shared."""

from collections import Counter

import pytest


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
