import csv
import io
import math
import shlex

import pytest
from astropy.io import fits

from agent.base.errors import InputError
from agent.measurements.formats.options import FileRule
from benchmarks.reading import fits_file
from tests.agent.measurements.formats.test_reading import reading


def table(header, *rows):
    lines = (f"{2458000.875 + day},{day}.5,1.5,{row}\n" for day, row in enumerate(rows))
    return f"bjd,rv,error,{header}\n" + "".join(lines)


def indicators(*arguments, **options):
    return [dict(m.indicators) for m in reading(*arguments, **options).measurements]


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("S,Serr", "s_index"),
        ("S Value,S Value Err.", "s_index"),
        ("s_mw,sig_s", "s_index"),
        ("SHK,e_SHK", "s_index"),
        ("CaII,eCaII", "s_index"),
        ("CCF FWHM [m/s],CCF FWHM Err. [m/s]", "fwhm"),
        ("CCF_FWHM,CCF_E_FWHM", "fwhm"),
        ("Constrast,Contrasterr", "contrast"),
        ("bis_span,sig_bis_span", "bis"),
        ("Bisector,Bisector_err", "bis"),
        ("H-alpha Emission,e_Ha", "h_alpha"),
        ("EWHa,e_EWHa", "h_alpha"),
        ("NaD1,e_NaD1", "na_d"),
        ("dLW,e_dLW", "dlw"),
        ("CRX,E_CRX", "crx"),
        ("log(R'HK),e_logRHK", "log_rhk"),
    ],
)
def test_an_indicator_and_its_error_are_found_under_their_usual_names(header, name):
    assert indicators(table(header, "0.25,0.03")) == [{name: (0.25, 0.03)}]


def test_columns_that_merely_look_alike_are_left_alone():
    assert indicators(table("sector,alpha,snr,Hmag,e_NaD2,NaD2,NaD1", "1.5,2.5,3.5,4.5,0.1,0.2,0.3")) == [
        {"na_d": (0.3, None)}
    ]


def test_a_missing_indicator_costs_no_row():
    found = indicators(table("S,e_S", "0.21,0", "-1,0.1", "0,0.1", ",", "nan,nan", "-9999999,1", "0.22,0.01"))
    assert found == [{"s_index": (0.21, None)}, {}, {}, {}, {}, {}, {"s_index": (0.22, 0.01)}]


def test_a_zero_amid_a_signed_indicator_s_values_is_real():
    found = indicators(table("bis", "0.004", "0.000", "-0.003", "-1"))
    assert [row.get("bis") for row in found] == [(0.004, None), (0, None), (-0.003, None), None]


def test_log_rhk_is_recognised_by_its_values():
    assert indicators(table("S-index", "-4.95")) == [{"log_rhk": (-4.95, None)}]
    assert indicators(table("RHK", "1e-5")) == [{"log_rhk": (-5, None)}]


def test_a_last_value_that_was_cut_short_is_left_out():
    assert indicators(table("fwhm", "7100.5", "7101.5")[:-4]) == [{"fwhm": (7100.5, None)}, {}]


def test_the_hires_survey_s_columns_need_no_header():
    found = indicators("2458000.875 -8.25 1.25 0.1520 0.0376 48000 41\n", "HD1_KECK.vels")
    assert found == [{"s_index": (0.152, None), "h_alpha": (0.0376, None)}]


@pytest.mark.parametrize(
    ("option", "names"),
    [
        ("none", []),
        (False, []),
        ([], []),
        ("fwhm", ["fwhm"]),
        (["Sval", "crx"], ["s_index"]),
        ("h_alpha=mine, fwhm", ["fwhm", "h_alpha"]),
        ({"na_d": 6}, ["na_d"]),
    ],
)
def test_the_option_picks_columns(option, names):
    rule = FileRule(pattern="*", indicators=option)
    [found] = indicators(table("Sval,FWHM,mine", "0.2,7.1,0.5"), indicators=rule.indicators)
    assert sorted(found) == names


def test_a_column_of_no_known_kind_must_be_named():
    with pytest.raises(InputError, match="--indicators NAME=mine"):
        reading(table("mine", "0.5"), indicators="mine")
    with pytest.raises(ValueError, match="'colour' is not one of s_index"):
        FileRule(pattern="*", indicators="colour=mine")


def test_fits_headers_give_theirs():
    cards = {"ESO QC BJD": 2459000.875, "ESO QC CCF RV": 1.5, "ESO QC CCF RV ERROR": 0.001, "MYHA": 0.3}
    cards |= {"ESO QC CCF FWHM": 7.25, "ESO QC CCF FWHM ERROR": 0.002, "ESO QC CCF BIS SPAN": -0.02}
    assert indicators(fits_file(cards)) == [{"fwhm": (7.25, 0.002), "bis": (-0.02, None)}]
    assert indicators(fits_file(cards), indicators="h_alpha=MYHA") == [{"h_alpha": (0.3, None)}]


def test_neid_s_table_of_activity_is_read():
    cards = {"CCFJDMOD": 2459600.875, "CCFRVMOD": 1.5, "DVRMSMOD": 0.001, "FWHMMOD": 6.5}
    units = fits.open(io.BytesIO(fits_file(cards, "CCFS")))
    columns = [
        fits.Column("INDEX", "9A", array=["HeI_1", "CaIIHK"]),
        fits.Column("VALUE", "D", array=[0.5, 0.25]),
        fits.Column("UNCERTAINTY", "D", array=[0.01, 0.02]),
    ]
    fits.HDUList([*units, fits.BinTableHDU.from_columns(columns)]).writeto(content := io.BytesIO())
    assert indicators(content.getvalue()) == [{"fwhm": (6.5, None), "s_index": (0.25, 0.02)}]


def test_the_active_stars_are_read_with_their_indicators(shared_data, rvqueue):
    line_shapes = {"fwhm", "bis"}
    expected = {
        "corot7.txt": set(),
        "HD13808_HARPS.dat": line_shapes | {"s_index"},
        "GJ581.txt": {"h_alpha", "na_d"},
        "sun.txt": line_shapes | {"s_index", "log_rhk", "contrast"},
        **{f"HD{n}_HARPS.dat": line_shapes | {"s_index", "h_alpha", "na_d"} for n in (41248, 69830)},
        **{f"challenge{n}.dat": line_shapes | {"log_rhk"} for n in (1, 2, 4)},
    }
    for star in csv.DictReader((shared_data / "active/answers.tsv").read_text().splitlines(), delimiter="\t"):
        found = rvqueue(
            "read", shared_data / "active" / star["file"], "--json", *shlex.split(star["options"])
        )
        first = found.json()["measurements"][0]["indicators"]
        assert first.keys() == expected[star["file"]]
        assert all(math.isfinite(each["value"]) and "error" in each for each in first.values())


@pytest.mark.parametrize(
    ("cards", "kept"), [({"DQLVL1": 2}, 0), ({"DRPFLAG": "Fail"}, 0), ({"DQLVL1": 1, "DRPFLAG": "Warn"}, 1)]
)
def test_the_standard_s_own_quality_flags_skip_an_exposure(cards, kept):
    content = fits_file({"BJDTDB": 2458000.875, "RV": 0.003, "RVERR": 0.001, "SUMMFLAG": "UNKNOWN", **cards})
    assert len(reading(content, "l4.fits").measurements) == kept


@pytest.mark.parametrize(
    "label", ["Instrument/telescope", "Telescope + instrument", "Spectrograph used", "x"]
)
def test_a_column_of_instruments_is_found_by_its_name_or_its_values(label):
    names = ["HIRES/10m Keck I", "Hamilton/3m Shane"] if label == "x" else ["A", "B"]
    assert [m.instrument for m in reading(table(label, *names)).measurements] == names
