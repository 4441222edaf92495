"""Simulated velocities in the layouts of public files, through the command line and with no option."""

import pytest

from tests.agent.measurements.formats.test_shapes import lines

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
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_public_layout_is_read_right(name, rvqueue, tmp_path):
    (path := tmp_path / f"HD9701_{name}").write_text(SHAPES[name])
    found = rvqueue("read", path, "--json").json()
    assert [(row["bjd"], row["rv"], row["error"]) for row in found["measurements"]] == ROWS
    assert {row["target"].replace(" ", "") for row in found["measurements"]} == {"HD9701"}
    assert len({row["instrument"] for row in found["measurements"]}) == 1
