"""Which rows share an offset, and what the user is told of it."""

import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from agent.measurements.measurement import Measurement
from agent.measurements.merging import merge
from planner.model.target import Target
from planner.valuation.noise import spelling_in_data


def star(count=24, seed=0, **fields):
    rng = np.random.default_rng(seed)
    velocities = 5 * np.sin(np.arange(count)) + rng.normal(size=count)
    return [
        Measurement("HD 1", 2459000.7 + 3 * day, round(rv, 2), 1.0, **{"instrument": "HARPS"} | fields)
        for day, rv in enumerate(velocities.tolist())
    ]


ROWS = star()


def moved(rows, rv=0, **changes):
    return [replace(m, rv=m.rv + rv, **changes) for m in rows]


def singly(rows):
    return [[m] for m in rows]


def groups(*files):
    """The sizes of the zero points."""
    labels = [entry.zero_point for entry in merge(files).used]
    return sorted(map(labels.count, set(labels)))


def levels(*files):
    """The sizes of the groups that the fit may give different zero points, by offsets or by steps."""
    return sorted(Counter((entry.zero_point, entry.steps) for entry in merge(files).used).values())


def told(*files):
    return "\n".join(map(str, merge(files).caveats))


def cut(rows, rng):
    """Files that hold every row, some of them more than once, in any order."""
    rows = [rows[i] for i in rng.permutation(len(rows))] if rng.random() < 0.3 else rows
    edges = sorted({0, len(rows), *rng.integers(len(rows), size=rng.integers(len(rows))).tolist()})
    files = [rows[max(0, a - rng.integers(3)) : b] for a, b in itertools.pairwise(edges)]
    files += [files[i] for i in rng.integers(len(files), size=rng.integers(4))]
    return [files[i] for i in rng.permutation(len(files))]


@pytest.mark.parametrize("raw", [False, True])
def test_rows_cut_repeated_reordered_or_singly_corrected_keep_one_offset_and_one_copy(raw):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rows = star(seed=seed, raw=raw)
        files = cut(rows, rng)
        same_size = rng.choice([0, 4, 40])
        most = 3 if same_size else 6  # more corrections of one size are a shift
        for row in rng.choice(len(rows), size=rng.integers(most + 1), replace=False):
            [corrected] = moved([rows[row]], same_size or rng.normal(0, 20))
            beside = list(rows[row + 1 : row + rng.integers(1, 4)])
            files.insert(rng.integers(len(files) + 1), [corrected, *beside])
        files += [files[i] for i in rng.integers(len(files), size=2)]
        latest = {m.bjd: m for file in files for m in file}
        used = merge(files).used
        assert [entry.measurement for entry in used] == [latest[m.bjd] for m in rows], seed
        assert len({entry.zero_point for entry in used}) == 1, seed


def test_a_shift_of_the_whole_reduction_is_split_however_it_is_cut():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rows, shift = star(seed=seed), rng.choice([-1, 1]) * rng.uniform(40, 4000)
        new = [replace(m, rv=m.rv + shift + rng.normal(0, 0.3), line=1) for m in rows[10:]]
        old, pieces = cut(rows[:18], rng), cut(new, rng)
        used = merge([*old, new[:4], *pieces]).used
        assert len(used) == 24, seed
        assert len({(entry.zero_point, entry.measurement.line) for entry in used}) == 2, seed
        assert len({entry.zero_point for entry in used}) == 2, seed
        # A piece that comes before the proof, and shares no exposure, cannot be placed by rule.
        assert re.search("own zero point|weighs a step", told(*old, *pieces, new[:4])), seed


def test_a_star_that_moves_as_much_as_the_shift_does_not_hide_it():
    for seed in range(200):
        rows = [replace(m, rv=12 * m.rv) for m in star(seed=seed)][seed % 7 :: 2]
        assert groups(rows[:6], moved(rows[3:], 55)) == [3, len(rows) - 3], seed


def test_one_corrected_row_beside_a_new_one_splits_nothing():
    files = ROWS[:20], [*moved(ROWS[19:20], 4), ROWS[20]], ROWS[21:]
    assert groups(*files) == [24]
    assert "1 exposure came again with another velocity" in told(*files)


def test_a_small_shift_is_split_where_many_exposures_show_it():
    files = ROWS[:18], moved(ROWS[6:], 1.5)
    assert groups(*files) == [6, 18]
    assert "differ by 1.5 m/s in 12 shared exposures (to settle it: zero_point" in told(*files)


def test_one_shared_row_that_has_moved_leaves_its_file_to_the_fit():
    files = ROWS[:12], moved(ROWS[11:], 300)
    assert (groups(*files), levels(*files)) == ([24], [11, 13])
    assert levels(ROWS[:12], ROWS[11:]) == levels(ROWS, moved(ROWS[11:12], 300)) == [24]


def test_nightly_final_values_that_replace_quick_ones_do_not_chain():
    nights = [ROWS[start : start + 4] for start in range(0, 24, 4)]
    assert groups(*(file for night in nights for file in (night, moved(night, 6)))) == [24]


def test_a_pipeline_that_reduces_exposures_again_one_by_one_makes_one_step():
    rows = star(raw=True, reduction="drs")
    assert levels(*singly(rows[:20]), *singly(moved(rows[10:], 8))) == [10, 14]
    assert levels(*(file for m in rows for file in ([m], moved([m], 0.6)))) == [24]


def test_the_user_s_zero_point_overrules_the_evidence():
    old, new = ROWS[:18], moved(ROWS[6:], 55)
    assert groups(old, new, moved(old, zero_point="one"), moved(new, zero_point="one")) == [24]
    assert groups(ROWS[:12], ROWS[12:], moved(ROWS[12:], zero_point="new")) == [12, 12]


def products(rows, name, rv=0):
    return [[replace(m, rv=m.rv + rv, product=name, exposure=str(m.bjd), raw=True)] for m in rows]


@pytest.mark.parametrize("seed", range(4))
def test_one_product_counts_for_all_exposures_in_any_order(seed):
    files = products(ROWS, "CCF_A") + products(ROWS[1:], "CCF_TELL_CORR_A", 0.5)
    merged = merge([files[i] for i in np.random.default_rng(seed).permutation(len(files))])
    assert [(e.measurement.rv, e.zero_point) for e in merged.used] == [(m.rv, "HARPS") for m in ROWS]
    assert "CCF_A is used, and 23 files of CCF_TELL_CORR_A set aside" in merged.caveats[0].text


def test_the_other_product_counts_once_it_is_given_a_zero_point():
    chosen = products(moved(ROWS, zero_point="x"), "CCF_TELL_CORR_A", 0.5)
    used = merge(chosen + products(ROWS, "CCF_A")).used
    assert {entry.measurement.product for entry in used} == {"CCF_TELL_CORR_A"}


def test_modes_used_by_turns_keep_their_names():
    files = [[replace(m, mode="HARPS" if day % 3 == 1 else "EGGS")] for day, m in enumerate(ROWS)]
    for count in (2, 3, 24):
        labels = {e.measurement.mode: e.zero_point for e in merge(files[:count]).used}
        assert labels == {"HARPS": "HARPS", "EGGS": "HARPS (EGGS)"}


def test_a_stated_version_splits_and_an_unstated_one_does_not():
    assert groups(ROWS[:8], moved(ROWS[8:16], version="2.2"), moved(ROWS[16:], version="3.3")) == [8, 16]


def test_a_stated_era_overrules_the_dates_of_upgrades():
    rows = [replace(m, bjd=2460340 + 3 * day) for day, m in enumerate(star(instrument="KPF", raw=True))]
    assert groups(rows) == [5, 19]
    assert groups(moved(rows, era="1")) == [24]
    assert groups(rows[:2], moved(rows[2:5], era="1"), moved(rows[5:], era="2")) == [5, 19]


def test_coralie_s_raw_velocities_are_split_at_its_upgrades():
    days = (2453000.7, 2454100.7, 2455000.7, 2458000.7, 2460700.7)
    rows = [Measurement("HD 1", day, 1, 3, "CORALIE", raw=True) for day in days]
    assert groups(rows) == [1, 1, 1, 2]
    assert "split_upgrades = false" in told(rows)
    assert "split_upgrades = true" in told(moved(rows, raw=False))


def test_no_table_is_corrected_for_an_upgrade_that_came_after_it():
    old = [replace(m, bjd=m.bjd - 5000, reduction="a paper") for m in ROWS[:16]]
    assert groups(old, ROWS[16:]) == groups(ROWS[16:], old) == [8, 16]
    assert groups(old[:8], old[8:] + moved(ROWS[16:17], reduction="a paper"), ROWS[17:]) == [24]
    assert groups(old, moved(ROWS[16:], across_upgrades=True)) == [24]


@pytest.mark.parametrize(
    ("instrument", "field", "one", "other", "shared"),
    [
        ("HARPS", "mode", "HARPS", "HARPS+NIRPS", True),
        ("HARPS", "mode", "HARPS", "EGGS+NIRPS", False),
        ("ESPRESSO", "version", "3.3.6", "3.3.10", True),
        ("ESPRESSO", "version", "3.3", "3.3.10", True),
        ("ESPRESSO", "version", "3.2.5", "3.3.10", False),
        ("KPF", "version", "v2.7.1", "v2.10.3", True),
        ("HARPS", "reduction", "drs-3-5", "drs-3-8", True),
        ("HARPS", "reduction", "drs-3-5", "drs-3-3-6", False),
        ("HARPS", "reduction", "drs g2", "espresso drs g2", True),
        ("HARPS", "reduction", "drs k5", "espresso drs g2", False),
        ("HARPS", "reduction", "a paper", "a paper again", False),
        ("MAROONXRED", "era", "15.0.1", "15.1.8", True),
        ("MAROONXRED", "era", "14.0.0", "15.0.1", False),
        ("KPF", "era", "2.5", "2.6", False),
        ("KPF", "era", "2", "2.0", True),
    ],
)
def test_what_is_stated_splits_only_where_it_moves_the_zero_point(instrument, field, one, other, shared):
    rows = star(instrument=instrument)
    files = moved(rows[:8], **{field: one}), moved(rows[8:], **{field: other})
    assert groups(*files) == ([24] if shared else [8, 16])
    assert "zero point" in told(*files)


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        ("HARPS-N", "HARPN", True),
        ("HARPS", "harps.", True),
        ("Hamilton", "Hamilton echelle spectrograph", True),
        ("HARPS", "HARPN", False),
        ("SOPHIE", "SOPHIE+", False),
        ("1.2 m", "12 m", False),
    ],
)
def test_an_instrument_is_one_however_it_is_spelt(one, other, shared):
    files = moved(ROWS[:8], instrument=one), moved(ROWS[8:], instrument=other)
    assert groups(*files) == ([24] if shared else [8, 16])
    first = merge(files[:1]).velocities()
    assert (spelling_in_data(other, first) in first.instruments) == shared


def warnings(*files):
    return [caveat.text for caveat in merge(files).caveats if caveat.warning]


def test_unnamed_files_far_apart_are_split_and_a_later_row_joins_its_own_level():
    rows = star(36, instrument="")
    files = rows[:12], moved(rows[12:24], 200)
    assert groups(*files) == [12, 12]
    used = merge([*files, rows[24:25]]).used
    assert used[-1].zero_point == used[0].zero_point != used[-2].zero_point


@pytest.mark.parametrize("instrument", ["", "HARPS"])
def test_a_jump_that_may_be_the_star_s_is_left_to_the_fit(instrument):
    rows = star(instrument=instrument)
    files = rows[:12], moved(rows[12:], 4 * np.ptp([m.rv for m in rows]))
    assert (groups(*files), levels(*files)) == ([24], [12, 12])
    assert "the fit weighs a step" in told(*files)
    assert levels(*(moved(file, zero_point="one") for file in files)) == [24]


def test_only_files_that_name_no_instrument_have_a_step_between_them():
    unnamed = moved(ROWS, instrument="")
    assert levels(ROWS[:8], ROWS[8:]) == [24]
    assert levels(unnamed[:8], unnamed[8:]) == [8, 16]
    assert levels(unnamed[:9], unnamed[8:]) == [24]  # a shared exposure ties them


def test_nightly_files_with_no_instrument_are_one_group_once_there_are_three():
    rows = moved(ROWS, instrument="")
    assert levels(*singly(rows)) == [24]
    assert levels(rows[:12], *singly(rows[12:14])) == [14]
    assert levels(rows[:10], *singly(rows[10:])) == [10, 14]


def test_many_files_share_a_bounded_number_of_steps_and_their_probability():
    rows = star(120, instrument="")
    steps = merge([rows[start : start + 4] for start in range(0, 120, 4)]).velocities().steps
    assert (len(steps), sum(step.probability for step in steps)) == (7, pytest.approx(0.4))


def test_each_code_but_the_latest_has_a_step_and_bins_never_cross_one():
    rows = [
        replace(m, bjd=m.bjd + code / 1440, codes=(("setup", str(code)), ("same", "abc"[code])))
        for m in ROWS[:4]
        for code in range(3)
    ]
    data = merge([rows]).velocities(bin_minutes=30)
    assert len(data) == 12
    assert [(step.name, step.rows.tolist()) for step in data.steps] == [
        ("HARPS (same = a)", [True, False, False] * 4),
        ("HARPS (same = b)", [False, True, False] * 4),
    ]


def test_a_steady_drift_between_unnamed_seasons_is_not_split():
    rows = [replace(m, bjd=m.bjd + 330 * (day >= 12)) for day, m in enumerate(star(instrument=""))]
    rows = [replace(m, rv=m.rv + 2 * (m.bjd - rows[0].bjd)) for m in rows]
    assert groups(rows[:12], rows[12:]) == [24]


def test_the_same_exposures_whole_days_apart_raise_a_warning():
    rows = [replace(m, bjd=m.bjd + day / 97) for day, m in enumerate(ROWS)]
    early = [replace(m, bjd=m.bjd - 1000) for m in moved(rows[:8], 3, reduction="a paper")]
    assert "the same 8 exposures, exactly 1000 days apart" in warnings(early, rows)[0]
    assert warnings([replace(m, rv=-m.rv) for m in early], rows) == []


@pytest.mark.parametrize("instrument", ["", "HARPS"])
def test_one_night_at_periastron_gets_no_offset_and_no_step(instrument):
    night = [replace(ROWS[-1], bjd=ROWS[-1].bjd + 1 + i / 100, rv=4000 + i) for i in range(4)]
    assert levels(*(moved(file, instrument=instrument) for file in (ROWS, night))) == [28]


def test_rows_with_no_instrument_beside_the_only_one_raise_a_question():
    files = ROWS[:20], moved(ROWS[20:], instrument="")
    [question] = merge(files).caveats
    assert (question.warning, question.setting) == (True, 'instrument = "HARPS"')
    assert (groups(*files, ROWS[20:]), told(*files, ROWS[20:])) == ([24], "")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("listed", [Target(name="HD 1", ra=255.0, dec=47.0), None])
def test_a_jd_that_equals_another_file_s_bjd_is_not_corrected_again(listed, step):
    files = [moved(ROWS, scale="tdb"), moved(ROWS, 0.1, origin="telescope", scale="utc")][::step]
    assert [entry.tdb for entry in merge(files, listed).used] == [m.bjd for m in ROWS]


def test_a_true_jd_is_still_corrected_to_meet_its_bjd():
    listed, local = Target(name="HD 1", ra=255.0, dec=-20.0), moved(ROWS, origin="telescope", scale="utc")
    corrected = [replace(e.measurement, bjd=e.tdb, scale="tdb") for e in merge([local], listed).used]
    merged = merge([corrected, local], listed)
    assert [entry.tdb for entry in merged.used] == [m.bjd for m in corrected]


@pytest.mark.parametrize("left_in", [True, False])
def test_the_perspective_acceleration_of_barnard_s_star_is_named_with_its_size(left_in):
    barnard = Target(name="HD 1", ra=269.45, dec=4.69, pmra=-801.55, pmdec=10362.39, parallax=546.98)
    rows = [replace(m, bjd=m.bjd + 100 * i, rv=m.rv + left_in * 1.27 * i) for i, m in enumerate(ROWS)]
    [caveat] = merge([rows], barnard).caveats
    assert ("perspective acceleration of 4.54 m/s a year" in caveat.text, caveat.warning) == (True, left_in)
    assert merge([rows], replace(barnard, pmdec=10, pmra=10)).caveats == ()


ACROSS = [replace(m, bjd=m.bjd - 1860) for m in ROWS]  # ten before HARPS's upgrade, and fourteen after


def test_a_corrected_table_does_not_correct_a_pipeline_s_own_rows():
    raw = [replace(m, bjd=m.bjd + 1, raw=True) for m in ACROSS[:4]]
    assert groups(ACROSS, raw) == [4, 24]


def test_a_table_across_an_upgrade_has_a_step_unless_the_user_settles_it():
    [step] = merge([ACROSS]).velocities().steps
    assert (step.name, step.rows.tolist()) == ("HARPS (before 2015-05-26)", [True] * 10 + [False] * 14)
    assert levels(moved(ACROSS, across_upgrades=True)) == levels(moved(ACROSS, zero_point="one")) == [24]
    assert merge([moved(ACROSS, raw=True)]).boundaries == ()


def test_an_instrument_whose_name_gives_its_era_is_not_split_by_date():
    assert groups(moved(ACROSS, raw=True)) == [10, 14]
    assert groups(moved(ACROSS, raw=True, instrument="HARPS15")) == [24]


@pytest.mark.parametrize(("shift", "sizes"), [(4, [24]), (6, [10, 14])])
def test_two_shared_exposures_must_move_by_five_errors_to_split(shift, sizes):
    assert groups(ROWS[:12], moved(ROWS[10:], shift)) == sizes


def test_rows_read_again_in_the_right_unit_are_no_new_reduction():
    right = moved(ROWS, 900)
    files = right[:12], [replace(m, rv=1000 * m.rv, error=1000 * m.error) for m in right[12:]], right[12:]
    assert (groups(*files), told(*files)) == ([24], "")
