import json
import math
from dataclasses import asdict, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.measurements.measurement import Indicator, Measurement
from agent.measurements.merging import merge

FILE = [Measurement("HD 1", 2457100.5 + 20 * i, 3.0 * i, 1, "HARPS") for i in range(8)]
SECOND = 1 / 86400


def moved(rows, seconds=0, rv=0, **changes):
    return [replace(m, bjd=m.bjd + seconds * SECOND, rv=m.rv + rv, **changes) for m in rows]


def zero_points(*files):
    return len(merge(files).velocities().instruments)


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=5))
def test_overlapping_exports_count_each_exposure_once(spans):
    files = [FILE[start:end] for start, end in spans]
    assert [entry.measurement for entry in merge(files).used] == [
        m for m in FILE if any(m in f for f in files)
    ]
    if any(f and f[0].bjd < 2457168 < f[-1].bjd for f in files):  # a table corrected for the upgrade
        assert zero_points(*files) == 1


def test_a_new_reduction_wins_and_the_earlier_is_kept():
    merged = merge([FILE, again := moved(FILE, seconds=26, rv=0.1)])
    assert [entry.measurement for entry in merged.used] == again
    assert [entry.status for entry in merged.entries[:8]] == ["superseded"] * 8


def test_a_reduction_with_another_zero_point_gets_its_own_offset():
    assert zero_points(FILE, moved(FILE[:5], seconds=5, rv=55)) == 2


def test_one_exposure_on_two_time_scales_is_one():
    assert len(merge([moved(FILE, scale="utc"), moved(FILE, seconds=68, rv=0.1, scale="tdb")]).used) == 8


def test_close_rows_of_one_file_or_of_two_spectrographs_are_distinct():
    assert len(merge([FILE + moved(FILE, seconds=5, rv=1)]).used) == 16
    assert len(merge([FILE, moved(FILE, rv=1, instrument="NIRPS")]).used) == 16


def test_an_upgrade_splits_raw_products_only():
    assert (zero_points(FILE), zero_points(moved(FILE, raw=True))) == (1, 2)


def test_a_withdrawn_exposure_stays_out_when_it_arrives_again():
    assert len(merge([moved(FILE[:1], withdrawn=True), FILE]).used) == 7


def test_binning_makes_a_burst_one_point():
    burst = [FILE[0], *moved(FILE[:1], seconds=300, rv=2), FILE[1]]
    binned = merge([burst]).velocities(bin_minutes=30)
    assert (len(merge([burst]).velocities()), binned.rv.tolist()) == (3, [1, 3])
    assert binned.error == pytest.approx([0.5**0.5, 1])


def with_indicators(rows, **values):
    return [replace(m, indicators={name: Indicator(v) for name, v in values.items()}) for m in rows]


@pytest.mark.parametrize("step", [1, -1])
def test_a_copy_with_indicators_fills_in_for_one_without(step):
    files = [with_indicators(FILE[:3], s_index=0.2), with_indicators(FILE, fwhm=7.0)][::step]
    found = merge(files).velocities().indicators
    assert list(found["fwhm"]) == [7.0] * 8
    assert list(found["s_index"]) == pytest.approx([0.2] * 3 + [math.nan] * 5, nan_ok=True)


def test_one_instrument_s_widths_come_in_one_unit():
    files = [with_indicators(FILE[:5], fwhm=7000.0), with_indicators(FILE[5:], fwhm=7.002)]
    assert list(merge(files).velocities().indicators["fwhm"]) == pytest.approx([7000] * 5 + [7002] * 3)


def test_binning_averages_the_indicators_that_there_are():
    burst = [*with_indicators(FILE[:1], bis=1.0), *with_indicators(moved(FILE[:1], 100, error=2), bis=6.0)]
    binned = merge([[*burst, *moved(FILE[:1], 200)]]).velocities(bin_minutes=30)
    assert list(binned.indicators["bis"]) == pytest.approx([(1 + 6 / 4) / (1 + 1 / 4)])


def test_a_measurement_survives_json():
    [m] = with_indicators(FILE[:1], fwhm=7.0)
    assert Measurement.from_json(**json.loads(json.dumps(asdict(m)))).indicators["fwhm"].value == 7


def test_exposures_of_two_instruments_are_never_binned_together():
    rows = [Measurement("HD 1", 2459000.5 + i / 1440, i % 2, 1, ("HARPS", "NIRPS")[i % 2]) for i in range(4)]
    binned = merge([rows]).velocities(bin_minutes=10)
    assert (binned.instrument, binned.rv.tolist()) == (("HARPS", "NIRPS"), [0, 1])
