"""Files whose shape invites a misreading, and refusals whose advice must lead to the right one."""

import io
import re
import shlex
from dataclasses import replace

import pytest
from astropy.table import Table

from agent.base.errors import InputError
from agent.measurements.formats.options import Context
from agent.measurements.measurement import Measurement
from agent.measurements.merging import merge
from benchmarks.reading import CONTEXT, fits_file
from tests.agent.measurements.formats.test_reading import ROWS, reading, values

NOWHERE = Context(CONTEXT.now)


def lines(form, rows=ROWS):
    """`form` for each row, where t, v and e are its numbers, r is JD - 2400000, m is MJD and k is km/s."""
    return "".join(
        form.format(t=t, v=v, e=e, r=t - 2400000, m=t - 2400000.5, k=v / 1000, ke=e / 1000, n=n) + "\n"
        for n, (t, v, e) in enumerate(rows)
    )


def following_advice(text, name="HD1.txt", context=NOWHERE):
    """The reading that comes of taking each refusal at its word, and the refusals."""
    options, refusals = {}, ""
    for _ in range(3):
        try:
            return reading(text, name, context, **options), refusals
        except InputError as refusal:
            refusals += str(refusal)
            words = shlex.split(re.search("give (--.*), or in", str(refusal))[1])
            options |= {
                flag[2:].replace("-", "_"): v for flag, v in zip(words[::2], words[1::2], strict=True)
            }
    pytest.fail(refusals)


def numbers(found):
    return [(m.bjd, m.rv, m.error) for m in found.measurements]


def warnings(found):
    return [str(caveat) for caveat in found.caveats if caveat.warning]


SHAPES = {
    "corrected velocities": "BJD,RV,E_RV,RVC,E_RVC,AVC,E_AVC\n" + lines("{t},9.5,1.1,8.5,1.2,{v},{e}"),
    "differential": "Seq,BJD,dRV,e_dRV\n" + lines("{n},{t},{v},{e}"),
    "unnamed times": "col_1,RV,e_RV\n" + lines("{t},{v},{e}"),
    "suffixes": "#BJD_DRS,RVC_DRS,RV_err_DRS\n" + lines("{t},{k},{ke}"),
    "Octofitter": "epoch,rv,σ_rv\n" + lines("{m},{v},{e}"),
    "orbitize": "epoch,object,sep,rv,rv_err\n58001.5,1,400,,\n58002.5,1,,5,0.1\n" + lines("{m},0,,{k},{ke}"),
    "a footnote": "t rv err\n" + lines("{r} {v} {e}").replace("580", "80") + "Note. Times are JD - 2450000\n",
    "braces": "\\begin{tabular}{lll}\n\\hline\n{bjd} & {rv} & {e_rv} \\\\\n" + lines(r"{r} & ${v}$ & {e}\\"),
    "plus or minus": "\\begin{tabular}{cc}\nBJD & RV \\\\\n(d) & (km\\,s$^{-1}$) \\\\\n(1) & (2) \\\\\n"
    + lines(r"{t} & ${k} \pm {ke}$\tablefootmark{{a}} \\"),
    "deluxetable": "\\begin{deluxetable}{rrr}\n\\tablehead{\\colhead{BJD} & \\colhead{RV}\n"
    "& \\colhead{$\\sigma_{\\rm RV}$}}\n\\startdata\n"
    + lines(r"{r} & {v} & {e} \\").replace("580", "80")
    + "\\enddata\n\\tablecomments{Dates are ${\\rm BJD} - 2{,}450{,}000$.}\n",
    "accounting": "bjd,rv,error\n" + lines("{t},{v},{e}").replace("-12.5", "(12.5)"),
    "trailing minus": "bjd;rv;error\n" + lines("{t};{v};{e}").replace("-12.5", "12.5-").replace(".", ","),
    "a total": "bjd,rv,error\n" + lines("{t},{v},{e}") + "Total,22.5,4.75\n",
    "wide digits": lines("{t} {v} {e}").replace("245", "２４５"),
    "errors in brackets": lines("{t} {v} ({e})"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_is_read_right(shape):
    found = reading(SHAPES[shape], "HD1.txt", NOWHERE)
    assert numbers(found) == ROWS
    assert ({m.target for m in found.measurements}, warnings(found)) == ({"HD1"}, [])


REFUSED = {
    "two reductions": (
        "File,Time [MJD-40000],Epoch,CBC RV [m/s],CBC RV Error,CCF RV [m/s],CCF RV Error [m/s],S Value\n"
        + lines("s{n}.fits,{m},5,{v},{e},-1200.5,0.2,0.17").replace(",580", ",180"),
        "'CBC RV.*'CCF RV",
    ),
    "components": ("BJD\tRV_A\tRV_B\tsigma_A\tsigma_B\n" + lines("{t}\t{v}\t5.5\t{e}\t9.5"), "two velocity"),
    "an rjd by day": ("# instrument = HIRES\nrjd vrad svrad\n" + lines("{m} {v} {e}"), "the Sun was up"),
    "stacked codes": (lines("{t} {v} {e} 0") + lines("{t} 7100.5 {e} 1"), "activity indicators"),
}


@pytest.mark.parametrize("shape", REFUSED)
def test_the_advice_in_a_refusal_leads_to_the_right_reading(shape):
    text, cause = REFUSED[shape]
    found, refusals = following_advice(text)
    assert re.search(cause, refusals)
    assert numbers(found) == ROWS


def test_old_five_digit_dates_are_not_sent_into_the_next_century():
    found, refusals = following_advice("date,rv,err\n45100.625,1.5,3\n")
    assert (numbers(found), "spreadsheet" in refusals) == ([(2445100.625, 1.5, 3)], True)


def test_decimal_years_stay_years():
    found, refusals = following_advice("date,rv,err\n2004.5,1.5,3\n2009.0,2.5,3\n")
    assert "decimal years" in refusals
    assert [m.bjd for m in found.measurements] == [2453188.5, 2454832.5]  # 2004-07-02 and 2009-01-01


def test_a_doubt_about_the_unit_offers_both():
    with pytest.raises(InputError, match=r"--unit m/s.*--unit km/s"):
        reading("BJD RV RVerr\n2458000.875 -16.2 0.13\n")


def test_velocities_that_could_be_km_s_are_a_warning_which_the_setting_ends():
    text = "bjd\tvrad\tsvrad\n" + lines("{t}\t-15{n}.5\t{e}")
    [warning] = warnings(first := reading(text))
    assert 'unit = "km/s"' in warning
    again = reading(text, context=replace(CONTEXT, earlier=lambda star: first.measurements), unit="km/s")
    merged = merge([first.measurements, again.measurements])
    assert [entry.measurement.rv for entry in merged.used] == [-150500, -151500, -152500]
    assert merged.caveats_with([("a", first.caveats), ("a~2", again.caveats)]) == ()


def test_a_guessed_unit_or_time_offset_is_a_caveat_and_a_stated_one_is_not():
    guessed = reading("t rv err\n" + lines("{r} {k} {ke}"))
    assert [caveat.setting for caveat in guessed.caveats] == ["time_offset = 2400000.5", 'unit = "m/s"']
    assert reading("BJD-2400000,rv (km/s),err\n" + lines("{r},{k},{ke}")).caveats == ()


def test_the_other_velocities_are_named():
    assert any("'RV', 'RVC'" in note for note in reading(SHAPES["corrected velocities"]).notes)


@pytest.mark.parametrize("header", ["Targets", "ID", "Source"])
def test_a_column_of_stars_is_used_whatever_it_is_called(header):
    text = f"bjd,rv,error,{header}\n" + lines("{t},{v},{e},TOI-10{n}")
    assert [m.target for m in reading(text).measurements] == ["TOI-100", "TOI-101", "TOI-102"]


@pytest.mark.parametrize(
    "text",
    [
        "# epoch value error jitter offset\n" + lines("{t} {v} {e} 0 {n}"),
        lines("{t} {v} {e} 0 {n} -1"),
        "epoch,rv,σ_rv,inst_idx\n" + lines("{m},{v},{e},{n}"),
    ],
)
def test_other_fitters_flags_for_offsets_are_instruments(text):
    found = reading(text)
    assert (numbers(found), [m.instrument for m in found.measurements]) == (ROWS, ["0", "1", "2"])


def test_an_unused_column_of_codes_is_passed_on_but_a_flag_or_a_nightly_value_is_not():
    later = [(t + 100, v + 900, e) for t, v, e in ROWS]
    text = "bjd,rv,error,setup,flag,exptime\n" + lines("{t},{v},{e},1.000,0,600")
    text += lines("{t},{v},{e},2.000,1,900", later)
    assert [m.codes for m in reading(text).measurements] == [(("setup", code),) for code in "111222"]
    assert not any(m.codes for m in reading(text, instrument_column="setup").measurements)


@pytest.mark.parametrize(
    ("above", "labels"), [("", ("HARPS", "BIS", "HARPS_FWHM")), ("# 0 RV, 1 BIS, 2 FWHM\n", "012")]
)
def test_stacked_indicators_join_their_velocities(above, labels):
    forms = ("{t} {v} {e} ", "{t} 0.5{n} 0.01 ", "{t} 7.1{n} 0.02 ")
    found = reading(above + "".join(lines(form + label) for form, label in zip(forms, labels, strict=True)))
    assert numbers(found) == ROWS
    assert found.measurements[1].indicators == {"bis": (0.51, 0.01), "fwhm": (7.11, 0.02)}


def test_two_arms_of_one_spectrograph_are_no_stack():
    assert len(values(lines("{t} {v} {e} MX_blue") + lines("{t} 5{n}.5 {e} MX_red"))) == 6


def test_a_double_lined_binary_s_components_are_never_merged():
    text = "BJD RV err comp\n" + lines("{t} {v} {e} a") + lines("{t} -90.5 {e} b")
    found, refusals = following_advice(text)
    assert "two stars" in refusals
    assert [(m.bjd, m.rv, m.error) for m in found.measurements if m.target == "HD1 a"] == ROWS


@pytest.mark.parametrize(("good", "warned"), [(8, True), (9, False)])
def test_a_file_that_loses_over_a_tenth_of_its_rows_is_a_warning(good, warned):
    rows = [(2458000.875 + day, day + 0.5, 1.5) for day in range(good)]
    text = (
        "bjd,rv,error\n" + lines("{t},{v},{e}", rows * 2) + "2458100.875,nan,1.5\n# 2458101.5,1.5,1.5\nEnd\n"
    )
    assert [warning[:15] for warning in warnings(reading(text))] == ["1 of its 9 rows"] * warned


def test_a_fits_table_is_read_with_its_units():
    bjd, rv, error = zip(*ROWS, strict=True)
    table = Table({"BJD": bjd, "RV": [v / 1000 for v in rv], "e_RV": error}, meta={"OBJECT": "HD 2"})
    table["RV"].unit, table["e_RV"].unit = "km/s", "m/s"
    table.write(content := io.BytesIO(), format="fits")
    found = reading(content.getvalue())
    assert (numbers(found), found.measurements[0].target) == (ROWS, "HD 2")


KPF = {"CCFBJD": 2460200.875, "CCFRV": 1.5, "CCFERV": 0.001, "OBJECT": "1234"}
NEID = {"CCFJDMOD": 2460200.875, "CCFRVMOD": 1.5, "DVRMSMOD": 0.001}
ESO = {"ESO QC BJD": 2460200.875, "ESO QC CCF RV": 1.5, "ESO QC CCF RV ERROR": 0.001, "INSTRUME": "HARPS"}
STANDARD = {"BJDTDB": 2460200.875, "RV": 1.5, "RVERR": 0.001, "INSTRUME": "NEID"}


@pytest.mark.parametrize(
    ("cards", "keyword", "good", "bad"),
    [
        (KPF, "NOTJUNK", 1, 0),
        (KPF, "ISGOOD", True, False),
        (NEID, "DQLEVEL1", 5, 6),
        (NEID, "DQLEVEL2", 0, 3),
        (STANDARD, "SUMMFLAG", "Pass", "Fail"),
    ],
)
def test_an_exposure_that_its_pipeline_failed_is_skipped(cards, keyword, good, bad):
    assert len(values(fits_file(cards | {keyword: good}))) == 1
    failed = reading(fits_file(cards | {keyword: bad}))
    assert (failed.measurements, keyword in failed.skipped[0].reason, len(warnings(failed))) == ((), True, 1)


@pytest.mark.parametrize(
    ("cards", "keyword", "alike", "other"),
    [
        (KPF, "KPFERA", (1, 1.0), 2.0),
        (STANDARD, "INSTERA", (5, 5), 6),
        (ESO, "ESO INS MODE", ("EGGS", "EGGS+NIRPS"), "HARPS"),
        (ESO, "ESO PRO CATG", ("CCF_A", "S2D_BLAZE_A"), "CCF_TELL_CORR_A"),
        (ESO, "ESO PRO REC1 PIPE ID", ("espdr/3.3.0", "espdr/3.3.12"), "espdr/2.2.1"),
        (NEID, "E_VER", ("v1.3.0", "v1.3.1"), "v1.4.0"),
    ],
)
def test_what_a_header_states_decides_the_zero_point(cards, keyword, alike, other):
    time = next(iter(cards))
    files = [
        fits_file(cards | {keyword: v, time: cards[time] + day}) for day, v in enumerate((*alike, other))
    ]
    first, second, third = (e.zero_point for e in merge([reading(f).measurements for f in files]).used)
    assert first == second != third


def test_neid_s_eras_go_by_date():
    days = (2459200.7, 2459700.7, 2459900.7, 2460600.7, 2461030.7)
    context = Context(CONTEXT.now.replace(year=2027))
    files = [reading(fits_file(NEID | {"CCFJDMOD": day}), context=context).measurements for day in days]
    assert len(merge(files).velocities().instruments) == 4


def test_kpf_s_bare_number_is_an_hd_number_unless_the_list_has_it_so():
    listed = replace(CONTEXT, is_listed=lambda name: name == "1234")
    names = [reading(fits_file(KPF), context=context).measurements[0].target for context in (CONTEXT, listed)]
    assert names == ["HD 1234", "1234"]


def test_a_header_with_a_billion_axes_is_refused_at_once():
    content = fits_file(KPF).replace(b"NAXIS   =                    0", b"NAXIS   =           1000000000")
    with pytest.raises(InputError, match="damaged"):
        reading(content)


def test_a_unit_that_contradicts_other_nights_is_caught_even_if_given():
    earlier = replace(CONTEXT, earlier=lambda star: [Measurement(star, 2457000.5, 3, 1.5)])
    with pytest.raises(InputError, match="contradicts"):
        reading(lines("{t} {v} {e}"), context=earlier, unit="km/s")
