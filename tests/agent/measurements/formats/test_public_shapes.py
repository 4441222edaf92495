"""Simulated velocities in the layouts of public files, through the command line and with no option."""

import pytest

from tests.agent.measurements.formats.test_reading import reading
from tests.agent.measurements.formats.test_shapes import NOWHERE, following_advice, lines, numbers

ROWS = [(2455000.875 + 9 * n, v, 2.5) for n, v in enumerate((-12.5, 4.5, 30.5, -21.5, 8.5, 17.5))]
VIZIER = """\
#---Details of Columns:{}
    {:10} ({})   Source identification [ucd=meta.id;meta.main]
    JD (d)     (F13.5) Julian Date [ucd=time.epoch]
    RV (m/s)   (F6.1)  Radial velocity [ucd=spect.dopplerVeloc;pos.heliocentric]
    e_RV (m/s) (F4.1)  Uncertainty in RV [ucd=stat.error]
    Tel        (A4)    Telescope [ucd=meta.id;instr.tel]
---------- ------------- ------ ---- ----
                                e_
                         RV     RV (
{:10} JD (d)        (m/s)  m/s) Tel
---------- ------------- ------ ---- ----
"""
SHAPES = {
    "spaces above tabs.txt": "jd rv e_rv\n" + lines("{r}\t{v}\t{e}", ROWS).replace("550", "150"),
    "vizier_numbers.txt": VIZIER.format("", "HD", "I10", "HD")
    + lines("      9701 {t:13.5f} {v:6.1f} {e:4.1f} HJS", ROWS),
    "vizier_remark.txt": VIZIER.format(" a paper", "Name", "a10", "Name")
    + lines("HD 9701    {t:13.5f} {v:6.1f} {e:4.1f} HET", ROWS),
    "allesfitter.csv": "#MJD_DRS,RVC_DRS,RV_err_DRS\n" + lines("{t:.15E},{k:.14E},{ke:.14E}", ROWS),
    "agatha_TERRA.dat": lines("{r} {v} {e} 81.5{n} 14.02{n} 0.512{n} -1.693 -73.5{n} 131.5{n}", ROWS),
    "exofast.AAT.rv": lines("{t:.9f}\t{v:.2f} {e:6.2f}", ROWS),
    "song_rvs.txt": "# bjd rv (km/s) srv (km/s)\n" + lines("{t} {k} {ke}", ROWS),
    "spinos.txt": "JD(days) RV(km/s) error_on_RV(km/s)\n" + lines("{r} {k} {ke}", ROWS),
    "anu.dat": "#utdate imagename #candidate hjd RV(km/s) RVerr(km/s) ccf_height bis(km/s) bis_err(km/s)\n"
    + lines("2009-06-1{n} spec{n}.fits HD9701 {t} {k} {ke} 0.8{n} 0.01{n} 0.002", ROWS),
    "ccf.txt": "# BJD RV eRV FWHM BIS Contrast mask\n"
    + lines("{t} {k} {ke} 7.1{n} 0.01{n} 45.{n} G2 ", ROWS),
    "hiresprv.csv": "NAME,BJD_TDB,RV,RV_ERR,BC,ADU,CHI\n"
    + lines("HD9701,{t},{v},{e},-1{n}234.5,5{n}000,1.0{n}", ROWS),
    "unaligned.tbl": '\\STAR_ID = "HD 9701"\n| BJD | RV | RV uncertainty |\n' + lines("{t} {v} {e}", ROWS),
    "eso.csv": "tel_object,date_obs,drs_bjd,ins_mode,drs_ccf_rvc,drs_dvrms,drs_bis_rv,drs_ccf_fwhm\n"
    + lines("HD9701,2009-06-1{n}T08:55:00.1,{t},HARPS,{k},{e},0.01{n},7.1{n}", ROWS),
    "eso_noise.csv": "drs_bjd,drs_ccf_rv,drs_ccf_rvc,drs_dvrms,drs_ccf_noise\n"
    + lines("{t},0.1{n},{k},3.5,{ke}", ROWS),
    "ceres.dat": "BJD_OUT RV RV_E HALPHA HALPHA_E LOG_RHK LOGRHK_E NA_II NA_II_E\n"
    + lines("{t} {k} {ke} 0.11{n} 0.003 -999 -999 0.31{n} 0.004", ROWS),
    "viper.rvo.dat": "BJD RV e_RV BERV rv10 e_rv10 rv11 e_rv11 filename\n"
    + lines("{t} {v} {e} -1{n}.25 {v}1 5.5 1{n}.5 6.5 s{n}.fits", ROWS),
    "radvel_in_km_s.csv": "time,mnvel,errvel,n\n" + lines("{t},{k},{ke},1", ROWS),
    "rvbank_master.dat": lines("{t}  {v}  {e}  22299.55{n} 7.433 64 -99999.000 {t} NaN 3599.999", ROWS),
    "padded_tabs.dat": lines("{t}\t{v}\t{e}", ROWS[:3]) + lines("{t}\t    {v}\t{e}", ROWS[3:]),
    "apogee.csv": "visit_id,jd,vhelio,vrelerr,snr\n" + lines("apogee.apo25m.{n},{t},{k},{ke},9{n}.5", ROWS),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_public_layout_is_read_right(name, rvqueue, tmp_path):
    (path := tmp_path / f"HD9701_{name}").write_text(SHAPES[name])
    found = rvqueue("read", path, "--json").json()
    assert [(row["bjd"], row["rv"], row["error"]) for row in found["measurements"]] == ROWS
    assert {row["target"].replace(" ", "") for row in found["measurements"]} == {"HD9701"}
    assert len({row["instrument"] for row in found["measurements"]}) == 1


@pytest.mark.parametrize(("first", "second"), [(2400000, 2440000), (2440000, 2400000), (0, 2400000)])
def test_each_instrument_of_a_joined_table_may_have_its_own_time_offset(first, second):
    rows = [f"{t - first} {v} {e} a" for t, v, e in ROWS[:4]]
    rows += [f"{t - second} {v} {e} b" for t, v, e in ROWS[4:]]
    found = reading("\n".join(["time mnvel errvel tel", *rows, ""]), context=NOWHERE)
    assert numbers(found) == ROWS
    assert any(caveat.text.startswith(f"b: {second} added") for caveat in found.caveats)


def test_rows_of_another_offset_that_no_instrument_marks_are_skipped_with_a_warning():
    text = lines("{r} {v} {e}", ROWS[:4]) + lines("{r} {v} {e}", ROWS[4:]).replace("550", "150")
    found = reading(text, context=NOWHERE)
    assert numbers(found) == ROWS[:4]
    assert any(caveat.warning and "another time offset" in caveat.text for caveat in found.caveats)


def test_a_stated_km_s_that_a_precise_spectrograph_contradicts_is_a_question():
    header = "BJD\tRV\te_RV\nd\tkm/s\tkm/s\n"
    found, refusals = following_advice(header + lines("{t}\t{v}\t{e}", ROWS), "HD1_HIRES.tsv")
    assert (numbers(found), "stated as km/s" in refusals) == (ROWS, True)
    hot_star = reading(header + lines("{t}\t5{n}.5\t{e}", ROWS), "HD1_HIRES.tsv", NOWHERE)
    assert numbers(hot_star)[0][1:] == (50500, 2500)
