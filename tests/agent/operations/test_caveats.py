"""Guesses, splits and merges reach `status` and `data list`, and their settings overrule them."""

import pytest

from benchmarks.observatories import drop
from benchmarks.reading import fits_file


def rows(days, shift=0, instrument="HARPS"):
    lines = (f"HD 2,{2459000.875 + day},{day % 5 + shift}.5,1.5,{instrument}\n" for day in days)
    return "target,bjd,rv,error,instrument\n" + "".join(lines)


@pytest.fixture
def deliver(folder, rvqueue):
    """Takes files in, by any further rules, and gives what `status --json` then says."""
    folder.targets.write_text("name,ra,dec,planets\nHD 2,340,10,0\n")

    def run(files, rules=""):
        folder.settings.write_text(folder.settings.read_text() + rules)
        for name, content in files.items():
            drop(folder, name, content)
        assert rvqueue("run", folder.root, "--once").returncode == 0
        return rvqueue("status", folder.root, "--json").json()

    return run


def warnings(status):
    return "\n".join(problem["message"] for problem in status["problems"])


def test_a_split_is_shown_with_the_setting_that_undoes_it(deliver, folder, rvqueue):
    files = {"a.csv": rows(range(10)), "b.csv": rows(range(5, 15), 50)}
    [split] = deliver(files)["caveats"]
    assert (split["target"], split["warning"], "differ by 50 m/s" in split["text"]) == ("HD 2", False, True)
    where = ("--dir", folder.root)
    for command in (
        ("status", folder.root),
        ("status", folder.root, "--star", "HD 2"),
        ("data", "list", *where),
        ("data", "list", "HD 2", *where),
    ):
        assert 'zero_point = "one"' in " ".join(rvqueue(*command).stdout.split())
    assert deliver(files, '\n[[files]]\npattern = "?.csv"\nzero_point = "one"\n')["caveats"] == []
    listed = rvqueue("data", "list", "HD 2", *where, "--json").json()["measurements"]
    assert {row["zero_point"] for row in listed if row["status"] == "used"} == {"HARPS"}


def test_doubts_and_losses_are_problems_until_they_are_settled(deliver):
    unnamed = {"c.csv": rows(range(20, 23), instrument="")}
    junk = fits_file({"CCFBJD": 2460200.875, "CCFRV": 1.5, "CCFERV": 0.001, "NOTJUNK": 0})
    lossy = rows(range(5)) + "HD 2,2459100.875,nan,1.5,HARPS\n"
    said = warnings(deliver({"a.csv": lossy, "junk.fits": junk, **unnamed}))
    for words in ("a.csv: 1 of its 6 rows", "junk.fits: its one measurement", 'instrument = "HARPS"'):
        assert words in said
    rule = '\n[[files]]\npattern = "c.csv"\ninstrument = "HARPS"\n'
    said = warnings(deliver({"a.csv": rows(range(5)), **unnamed}, rule))
    assert ("a.csv" in said, "instrument" in said) == (False, False)


def test_a_star_whose_offsets_are_regrouped_says_so_once_until_its_next_fit(deliver):
    files = {"a.csv": rows(range(4)), "b.csv": rows(range(4, 8))}
    assert "rules for zero points" not in warnings(deliver(files))
    said = warnings(deliver({"b.csv": files["b.csv"]}, '[[files]]\npattern = "b.csv"\nzero_point = "new"\n'))
    assert said.count("rules for zero points now give 2 offsets") == 1
    assert "rules for zero points" not in warnings(deliver({"c.csv": rows([9], instrument="HIRES")}))
