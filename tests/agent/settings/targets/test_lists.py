import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

from agent.base.errors import InputError
from agent.base.names import star_key
from agent.settings.planet import Normal
from agent.settings.targets import read_targets
from benchmarks.observatories import latest_queue


def read(text):
    return read_targets(text.encode(), "targets.csv")


@pytest.mark.parametrize(
    "text",
    [
        "name,ra,dec\nHD 1,15.5,-0.51\n",
        "Our stars\n\nName;RA (deg);Dec\r\nHD 1;15,5;−0,51\r\n;;\r\n",
        "name\tra\tdec\nHD 1\t01:02:00\t-00:30:36\n",
        "name,ra,dec\nHD 1,1h02m00.0s,-0°30′36″\n",
        "name,type,ra,dec\nHD 1,SIDEREAL,15.5,-0.51\n",
        "starname,ra,dec,exptime,program_code,tau_inter,n_intra_max\nHD 1,15.5,-0.51,300,U1,2,1\n",
        "HD 1            01 02 00.00 -00 30 36.0 2000 vmag=7.7\n",
        "HD 1             1  2  0.00 -00 30 36   2000.0\n",
        '"HD 1" 01:02:00.0 -00:30:36.0 2000 0 0 7.7\n',
        "Name,RA,DEC,Equinox\nHD 1,010200.000,-003036.00,2000.0\n",
    ],
    ids=[
        "plain",
        "spreadsheet",
        "colons",
        "letters",
        "TOM",
        "AstroQ",
        "starlist",
        "padded",
        "Lowell",
        "Subaru",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_usual_form_gives_the_same_star(text, encoding):
    [star] = read_targets(text.encode(encoding), "targets.csv").targets
    assert (star.name, star.ra, star.dec) == ("HD 1", pytest.approx(15.5), pytest.approx(-0.51))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b,400,0,", "line 3: the ra '400' is not between 0 and 360"),
        ("b,1,,", "line 3 has no dec"),
        ("b,1,2,planets", "line 3: the goal 'planets' is not one of"),
        ("hd_1,1,2,", "lines 2 and 3 both name"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(InputError, match=f"targets.csv: {cause}"):
        read_targets(f"name,ra,dec,goal\nHD 1,1,2,\n{row}\n".encode(), "targets.csv")


def test_spellings_of_one_star_agree_and_those_of_two_do_not():
    assert len({star_key(name) for name in ("HD 222582", "hd222582", "HD_222582", "HD-222582")}) == 1
    assert star_key("υ And") == star_key("ups_and")
    assert len({star_key(name) for name in ("BD-10 3166", "BD+10 3166", "GJ 15 A", "GJ 15 B", "GJ 15")}) == 5


def test_a_starlist_s_proper_motions_are_seconds_of_time_and_arcseconds():
    [star] = read("fast            06 00 00.00 +60 00 00.0 2000 pmra=-0.2 pmdec=3.5 vmag=9\n").targets
    assert (star.pmra, star.pmdec) == (-1500, 3500)


def test_values_without_keys_are_read_in_magellan_s_layout_and_named_in_any_other():
    probes = "00:00:00.0 +00:00:00 2000.0 " * 2
    [star] = read(f"001 HD1 06:00:00.0 +60:00:00 2000.0 -0.2 3.5 0.0 OFF {probes}2000.0 # V=8\n").targets
    assert (star.name, star.pmra, star.pmdec) == ("HD1", -1500, 3500)
    assert "not used: 'values after" in read("HD1 06:00:00.0 +60:00:00 2000 635 -363 6.1\n").notes[0]


@pytest.mark.filterwarnings("ignore:.*distance overridden")
@pytest.mark.parametrize(("ra", "dec"), [(200, -40), (0.001, 5), (80, 89.97)])
@pytest.mark.parametrize("column", ["epoch", "ref_epoch"])
def test_a_position_of_another_epoch_is_moved_to_2000(ra, dec, column):
    [star] = read(f"name,ra,dec,pm_ra,pm_dec,{column}\nA,{ra},{dec},4000,-6000,2016.0\n").targets
    speed = u.mas / u.yr
    then = SkyCoord(ra * u.deg, dec * u.deg, pm_ra_cosdec=4000 * speed, pm_dec=-6000 * speed)
    truth = then.apply_space_motion(dt=Time("J2000") - Time("J2016"))
    assert truth.separation(SkyCoord(star.ra * u.deg, star.dec * u.deg)).arcsec < 0.01
    assert (star.pmra, star.pmdec) == pytest.approx((truth.pm_ra_cosdec.value, truth.pm_dec.value), abs=0.1)


@pytest.mark.parametrize("columns", ["epoch\n{},2459001.5", "period,epoch\n{},3.2,2016.53"])
def test_the_epoch_of_a_transit_moves_no_star(columns):
    [star] = read("name,ra,dec,pmdec," + columns.format("A,10,20,5000")).targets
    assert star.dec == 20


ASTROQ = (
    "starname,program_code,ra,dec,exptime,n_exp,n_intra_max,tau_intra,tau_inter,minimum_elevation,inactive\n"
)


def test_an_astroq_request_keeps_its_visit_its_gaps_and_its_limits():
    [star] = read(ASTROQ + "A,U1,10,20,100,4,3,1.5,2,45,False\n").targets
    assert (star.exposure_s, star.max_visits, star.program, star.min_altitude) == (400, 3, "U1", 45)
    assert (star.min_gap_days, star.min_gap_nights) == (1.5 / 24, 2)


def test_a_visit_serves_each_programme_that_asks_for_the_star():
    listed = read(
        ASTROQ
        + "HD 5,old,10,20,900,9,1,0,9,80,True\n"
        + "HD 5,U1,10,20,100,4,1,2,5,30,False\n"
        + "hd5,U2,10.001,20,250,1,3,1,7,45,False\n"
    )
    [star] = listed.targets
    assert (star.name, star.program, star.active) == ("HD 5", "U1", True)
    assert (star.exposure_s, star.max_visits, star.min_gap_nights, star.min_altitude) == (400, 3, 5, 45)
    assert "asked for by U1 and U2" in listed.notes[0]


def test_a_programme_is_told_when_another_makes_its_star_a_standard():
    rows = "name,ra,dec,program,every_days,planets\nA,1,2,search,,{}\nA,1,2,standards,3,\n"
    told = ["NOT searched" in read(rows.format(planets)).notes[0] for planets in ("auto", 2)]
    assert told == [True, False]


def test_every_column_is_used_or_named_once():
    listed = read("name,ra,dec,max_airmass,n_inter_max,priorty,n_intra_min,colour\nA,1,2,2,30,5,,red\n")
    assert listed.targets[0].min_altitude == 30
    [note] = listed.notes
    assert note.split("'")[1::2] == ["n_inter_max", "priorty", "colour"]
    assert "did you mean priority?" in note
    assert "not used: 'rotdest'" in read("A   06 00 00.00 +60 00 00.0 2000 vmag=9 rotdest=3\n").notes[0]
    assert read(",name,ra,dec\n0,A,1,2\n").notes == ()


def test_a_request_sheet_keeps_its_exposures_and_cadences():
    [star] = read(
        "Starname,RA,Dec,Epoch,Exposure_Time,N_Observations_per_Visit,N_Visits_per_Night,"
        "Intra_Night_Cadence,Inter_Night_Cadence\nA,1,2,J2000,30,6,3,1.5,25\n"
    ).targets
    assert (star.exposure_s, star.n_exp, star.max_visits) == (180, 6, 3)
    assert (star.min_gap_days, star.min_gap_nights) == (1.5 / 24, 25)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Tc,P,Duration (hrs)", "2461016.5 +/- 0.0005,4 ± 0.00001,2.25"),
        ("T0 (BJD-2457000),T0 err,Period (d),Period err,T14 (min)", "4016.5,0.0005,4,0.00001,135"),
        ("epoch_p,epoch_p_err,P_b,P_b_error,duration_p", "2461016.5,0.0005,4,0.00001,2.25"),
        ("epoch,epoch_err,period,period_err,duration", "2461016.5,0.0005,4,0.00001,2:15"),
        ("Epoch,Tc (BTJD),e_Tc,Per,e_P,duration_days", "J2000,4016.5,0.0005,4,0.00001,0.09375"),
    ],
)
def test_an_ordinary_list_may_carry_an_ephemeris(columns, cells):
    listed = read(f"Target,RA,Dec,{columns}\nA,1,2,{cells}\nB,3,4\n")
    [planet] = listed.planets["A"]
    assert (planet.period, planet.transit) == (Normal(mean=4, sigma=1e-5), Normal(mean=2461016.5, sigma=5e-4))
    assert (planet.duration_hours, len(listed.planets), listed.notes) == (2.25, 1, ())


def test_the_queue_avoids_a_list_s_transit_for_as_long_as_its_star_s_radius_asks(folder, rvqueue):
    folder.targets.write_text(
        "name,ra,dec,mass,star_radius,Tc,P\nA,108,15,1.3,1.5,2461416.91667,4 +/- 1e-6\n"
    )
    assert rvqueue("run", folder.root, "--once", "--night", "2027-01-10").returncode == 0
    (_, ingress), (egress, _) = latest_queue(folder)["ranking"][0]["windows"]
    hours = (Time(egress) - Time(ingress)).to_value("h")
    assert 1 < hours / (13 * 1.5 * (4 / 365.25 / 1.3) ** (1 / 3)) < 1.35


def test_rows_for_the_planets_of_one_star_make_one_target():
    rows = "K2-9 b,1,2,3,2459000\nK2-9 c,1,2,7,2459001\nK2-8 b,5,6,7,2459001\n"
    listed = read("name,ra,dec,period,tc\n" + rows)
    assert len(listed.targets) == 2
    assert [planet.period.mean for planet in listed.planets[listed.find("K2-9").name]] == [3, 7]


def test_a_period_without_a_transit_time_is_no_planet_s():
    listed = read("name,ra,dec,period,epoch\nA,1,2,25,2000\n")
    assert (listed.planets, listed.notes[0].split("'")[1::2]) == ({}, ["period", "epoch"])


def test_what_a_spreadsheet_does_to_a_list_changes_nothing():
    text = "name;ra;dec;exposure （s）;pmra;mass;vmag;error\n9503.0;15,5;2,25;60 s;32,489;1,1;8,5;2.5e-01\n"
    text += "".join(f"{n};1,5;2,5;60;1,5;1,1;8,5;1,5\n" for n in "AB")
    star, *others = read(text + "Total;18,5;7,25;180;;;;\n").targets
    assert (star.name, star.exposure_s, star.pmra, star.error, len(others)) == ("9503", 60, 32.489, 0.25, 2)


def test_an_unreadable_hint_is_missing_and_refuses_no_list():
    listed = read("name,ra,dec,teff,log(g),vsini\nA,1,2,-99,4.4,<2\n")
    assert [(star.teff, star.logg, star.vsini) for star in listed.targets] == [(None, 4.4, None)]
    assert len(listed.notes) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A               06 00 00.00 +60 00 00.0 2000 pmdec=855", "arcseconds a year"),
        ("A               06 00 00.00 +60 00 00.0 APP", "is not 2000"),
        ("A 6:00:00.0 +60:00:00 0.0 0.0 7.1 G0 B1950.0", "is not 2000"),
        ("name;coord1 (FK4,B1950/1950)\nA;6 0 0 +60 0 0", "ICRS"),
        ("name,ra,dec,coordinate system\nA,1,2,Galactic", "is not ICRS"),
        ("name,RA (B1950),Dec (B1950)\nA,1,2", "not for J2000"),
        ("name;ra;dec;vmag;mass;error;exposure_s\nA;1.5;2;7,1;1,1;0,5;1.200", "or a thousands separator"),
        ("name,ra,dec,epoch\nA,1,2,B1950", "old equinox"),
        ("name,ra,dec,exposure (h)\nA,1,2,600", "longer than a day"),
        ("name,ra,dec,program\nA,1,2,U1\nA,1.01,2,u1", "both name 'A'"),
        ("name,ra,dec,program\nA,1,2,U1\nA,100,2,U2", "both name 'A'"),
    ],
)
def test_what_would_point_or_expose_wrongly_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Star Name,RA hr,RA min,RA sec,Dec deg,Dec min,Dec sec\nHD 1,1,2,0,-0,30,36\n",
        "Star Name,RA hr,RA min,RA sec,Dec deg,Dec min,Dec sec\nHD 1,1.0,2.0,0.0,0.0,-30.0,36.0\n",
        "Name,RAh,RAm,RAs,DE-,DEd,DEm,DEs\nHD 1,01,02,00.0,-,00,30,36\n",
        "name RA m s Dec m s\nHD1 1 2 0 -0 30 36\n",
        "name,ra (h),ra (min),dec (deg),dec (min)\nHD 1,1,2,-0,30.6\n",
        "#\tidentifier\tcoord1 (ICRS,J2000/2000)\tMag V\tU\tsp\n1\tHD 1\t01 02 00 -00 30 36\t7.1\t8\tG\n",
        "name,coordinates\nHD 1,15.5 -0.51\n",
        "HD1 010200.0 -003036 2000 0.1 0.2\n",
        "# ours\nHD1 1:02:00.0 -00:30:36.0 +01.039 -016.33 7.06 G0 J2000.0\n",
        "HD 1,01 02 00.0,-00 30 36,J2000\n",
    ],
)
def test_a_position_may_be_spread_over_columns_or_share_one_or_have_no_header(text):
    [star] = read(text).targets
    assert (star_key(star.name), star.ra, star.dec) == ("hd1", pytest.approx(15.5), pytest.approx(-0.51))
    assert (star.pmra, star.pmdec) == (0, 0)


def test_a_blank_between_tabs_moves_no_cell_when_a_name_has_a_space():
    [star] = read("name\tvmag\tra\tdec\nHD 12\t\t15.5\t-0.51\n").targets
    assert (star.name, star.vmag, star.ra) == ("HD 12", None, 15.5)


def test_a_row_of_units_and_separated_thousands_are_read():
    text = 'name,ra,dec,pmdec,epoch,exposure\n,,,,,min\n"9,503",1,2,3600,"2,010.0",5\n'
    [star] = read(text).targets
    assert (star.name, star.dec, star.exposure_s) == ("9503", pytest.approx(1.99), 300)


@pytest.mark.parametrize(
    ("label", "cells", "seconds", "doubted"),
    [
        ("Texp", (15, 20, 90), 15, True),
        ("Exposure time", (30, "", ""), 30, True),
        ("Texp", (15, 600, 900), 15, False),
        ("Texp", ("15 s", "20s", ""), 15, False),
        ("exposure_s", (15, 20, 30), 15, False),
        ("Texp (s)", (15, 20, 30), 15, False),
        ("Texp [sec]", (15, 20, 30), 15, False),
        ("Texp (min)", (15, 20, 30), 900, False),
    ],
)
def test_exposures_that_may_be_minutes_are_not_taken_for_seconds_in_silence(label, cells, seconds, doubted):
    listed = read(f"name,ra,dec,{label}\n" + "".join(f"HD {i},{i},0,{c}\n" for i, c in enumerate(cells, 1)))
    assert listed.targets[0].exposure_s == seconds
    assert any(f"could be minutes: call it '{label} (s)'" in note for note in listed.notes) == doubted
