"""The tables here are made up, in the columns of ExoFOP and the NASA Exoplanet Archive."""

import csv
from datetime import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time

import inference.model.priors as laws
from agent.base.errors import InputError
from agent.settings.loading import parse_settings
from agent.settings.priors import star_priors
from agent.settings.targets import read_planets, read_targets, with_planets
from agent.store.listed import listed_name
from benchmarks.observatories import latest_queue

EXOFOP = """\
TIC ID,TOI,TESS Disposition,TFOPWG Disposition,TESS Mag,RA,Dec,PM RA (mas/yr),PM RA err (mas/yr),\
PM Dec (mas/yr),Epoch (BJD),Epoch (BJD) err,Period (days),Period (days) err,Duration (hours),\
Duration (hours) err,Stellar Eff Temp (K),Stellar Mass (M_Sun),Stellar Mass (M_Sun) err,Comments
11,9001.01,PC,PC,9,21:20:00.00,+30:00:00.0,0,.1,720,2461200.25,.001,0.75,1E-6,3,.1,5800,.9,.1,"a, b"
22,9002.01,PC,FP,10,22:00:00.00,+10:00:00.0,1,.1,1,2459000.5,.001,2,1E-5,2,.1,,0,,
11,9001.02,PC,FA,9,21:20:00.00,+30:00:00.0,0,.1,720,2459000.5,.001,7,1E-5,2,.1,5800,.9,.1,
11,9001.03,EB,CP,9,21:20:00.00,+30:00:00.0,0,.1,720,4200.5,.002,11,1E-5,4,.1,5800,.9,.1,
33,9003.01,PC,,8,23:00:00.00,+20:00:00.0,,,,2459000.5,.001,0,0,9,.1,3500,,,one transit
"""
ARCHIVE = """\
# COLUMN pl_name: Planet Name
pl_name,hostname,hd_name,hip_name,tic_id,default_flag,discoverymethod,pl_orbper,pl_orbpererr1,pl_orbpererr2,\
pl_tranmid,pl_tranmiderr1,pl_rvamp,ra,dec,sy_vmag,st_mass
Own-1 b,Own-1,HD 900001,HIP 5,TIC 7,0,Transit,3.1,0.1,-0.1,2455000.1,0.1,,10,20,8.5,1.3
Own-1 b,Own-1,HD 900001,HIP 5,TIC 7,1,Transit,3.2,0.001,-0.002,2455000.5,0.003,,10,20,8.5,1.1
Own-1 c,Own-1,HD 900001,HIP 5,TIC 7,1,Radial Velocity,40,1,-1,2455003,2,2,10,20,8.5,
Own-1 d,Own-1,HD 900001,HIP 5,TIC 7,1,Radial Velocity,4000,2000,-900,,,30,10,20,8.5,
Own-2 b,Own-2,HD 900002 A,HIP 6,,1,Transit,5,,,,,,30,40,9,
Own-3 b,Own-3,HD 900002 B,HIP 6,,1,Imaging,,,,,,,30.01,40,9,
"""


def read(text):
    return read_targets(text.encode(), "targets.csv")


def planets(listed, name, toml=""):
    settings = parse_settings(f'[site]\nname = "keck"\n{toml}'.encode(), "rvqueue.toml").with_catalogue(
        listed
    )
    star = listed.find(name)
    return star_priors(settings, star.name, *star.aliases).planets


def test_candidates_group_into_stars_and_false_positives_are_left_out():
    listed = read(EXOFOP)
    first, false, single = listed.targets
    assert (first.name, first.mass, first.vmag) == ("TOI-9001", 0.9, 9.6)
    assert listed.find("tic 11") is listed.find("TOI 9001.03") is first
    assert first.dec == pytest.approx(30 - 15.5 * 0.72 / 3600)
    assert [(p.period, p.transit, p.duration_hours) for p in planets(listed, "TOI-9001")] == [
        (laws.Normal(0.75, 1e-6), laws.Normal(2461200.25, 0.001), 3),
        (laws.Normal(11, 1e-5), laws.Normal(2461200.5, 0.002), 4),
    ]
    assert (false.active, false.mass, single.active) == (False, None, True)
    assert "false positive" in false.inactive_reason
    [once] = planets(listed, "TIC 33")
    assert (once.period, once.transit) == (laws.LogUniform(13, 1000), laws.Normal(2459000.5, 0.001))
    assert [note.split(": ")[1] for note in listed.notes[:-1]] == ["TOI-9001.02", "TOI-9002", "TOI-9003.01"]
    assert listed.notes[-1].endswith("not used: 'PM RA err (mas/yr)', 'Duration err (hours)'")


def test_the_default_paper_is_used_and_a_planet_found_by_velocities_does_not_transit():
    listed = read(ARCHIVE)
    star = listed.find("HD900001")
    assert (star.name, star.aliases, star.mass) == ("Own-1", ("HD 900001", "HIP 5", "TIC 7"), 1.1)
    vague, weak, transiting = planets(listed, "Own-1")
    assert (transiting.period, transiting.transit) == (laws.Normal(3.2, 0.002), laws.Normal(2455000.5, 0.003))
    assert (weak.period, weak.transit) == (laws.Normal(40, 1), None)
    assert vague.period == laws.LogUniform(1600, 10000)
    assert listed.find("HIP 6") is None


def test_what_a_table_lacks_is_named_with_its_column_and_its_default():
    notes = "\n".join(read(ARCHIVE).notes)
    assert "Own-2 b: no transit time, so transits are NOT avoided: add pl_tranmid" in notes
    assert "Own-2 b: no error of the period, so 0.01% is assumed: add pl_orbpererr1" in notes
    assert "Own-3 b: no usable period" in notes
    with pytest.raises(InputError, match="no column called ra or dec"):
        read("pl_name,hostname,pl_orbper\nA b,A,3\n")
    with pytest.raises(InputError, match="Add the column hostname"):
        read("pl_name,ra,dec,pl_orbper\nA b,1,2,3\n")


def test_a_planet_found_by_velocities_may_transit_too():
    listed = read(
        "hostname,ra,dec,discoverymethod,tran_flag,pl_orbper,pl_tranmid\nA,1,2,Radial Velocity,1,3,2455000"
    )
    assert planets(listed, "A")[0].transit == laws.Normal(2455000, 0.005)


def test_a_list_with_a_column_of_tois_is_no_catalogue():
    [star] = read("name,ra,dec,TOI\nA,1,2,9001.01\n").targets
    assert (star.name, star.aliases) == ("A", ())


@pytest.mark.parametrize(
    ("written", "periods"),
    [
        ("{period = {mean = 11.001, sigma = 1e-4}}", [11.001, 0.75]),
        ("{period = {mean = 22, sigma = 1e-4}}", [22, 0.75]),
        ("{period = {mean = 50, sigma = 1}}", [50, 0.75, 11]),
        ("{e = {fixed = 0}}", [0.75, 11]),
        ("", []),
    ],
)
def test_the_settings_overrule_the_table_planet_by_planet(written, periods):
    found = planets(read(EXOFOP), "TOI-9001", f'[targets."TIC 11"]\nplanets = [{written}]')
    assert [planet.period.mean for planet in found] == periods
    assert all(planet.transit for planet in found if planet.period.mean != 50)


def test_planets_csv_finds_its_stars_by_name_or_by_place():
    own = read("name,ra,dec,mass\nmine,320,29.9969,1.2\nTOI 9002,330,10,\nneighbour,345,20.003,\n")
    listed = with_planets(own, read_planets(EXOFOP.encode(), "planets.csv"))
    assert [target.name for target in listed.targets] == ["mine", "TOI 9002", "neighbour"]
    assert [len(planets(listed, target.name)) for target in listed.targets] == [2, 0, 0]
    assert (listed.find("TIC 11").name, listed.find("mine").mass, listed.find("mine").vmag) == (
        "mine",
        1.2,
        9.6,
    )
    assert listed.find("TIC 22").active
    assert listed.find("TIC 33") is None
    with pytest.raises(InputError, match=r"planets\.csv: .*hostname and pl_orbper"):
        read_planets(b"name,ra,dec\nA,1,2\n", "planets.csv")


def test_no_exposure_of_a_catalogue_s_star_falls_in_its_transit(folder, rvqueue):
    folder.targets.write_text(EXOFOP)
    assert rvqueue("run", folder.root, "--once", "--night", "2026-08-20").returncode == 0
    queue = latest_queue(folder)
    [row] = [row for row in queue["ranking"] if row["target"] == "TOI-9001"]
    edges = [[datetime.fromisoformat(time).timestamp() for time in window] for window in row["windows"]]
    site = EarthLocation.from_geodetic(-155.47, 19.83)
    times = Time(np.concatenate([np.linspace(*window, 50) for window in edges]), format="unix", location=site)
    bjd = (times.tdb + times.light_travel_time(SkyCoord(320 * u.deg, 30 * u.deg))).jd
    hours = 24 * np.abs((bjd - 2461200.25 + 0.375) % 0.75 - 0.375)
    assert 1.5 < hours.min() < 1.7
    assert "false positive" in {row["target"]: row["reason"] for row in queue["excluded"]}["TOI-9002"]


@pytest.mark.parametrize("column", ["sy_vmag", "st_mass", "st_teff", "sy_pmdec", "pl_rade", "pl_tranmid"])
@pytest.mark.parametrize("cell", ["-4e7", "n.d."])
def test_a_catalogue_s_impossible_value_is_missing_with_a_note(column, cell):
    def table(cell):
        return f"hostname,pl_orbper,tran_flag,ra,dec,{column},pl_tranmid\nA,3,1,1,2,{cell},2459000\n".replace(
            "pl_tranmid,pl_tranmid", "pl_tranmid,other"
        )

    bad, blank = read(table(cell)), read(table(""))
    assert (bad.targets, bad.planets) == (blank.targets, blank.planets)
    assert f"targets.csv: A: an impossible value is taken as missing, in '{column}'" in bad.notes


def test_a_stranger_s_row_refuses_no_catalogue_but_one_s_own_column_does():
    text = "hostname,pl_orbper,ra,dec,sy_vmag,priority\nA,3,1,2,7,\nLens,,400,-29,44.6,high\n,4,5,6,7,\n"
    listed = with_planets(read("name,ra,dec\nA,1,2\n"), read_planets(text.encode(), "planets.csv"))
    assert listed.find("A").vmag == 7
    assert all(word in "\n".join(listed.notes) for word in ("'sy_vmag'", "line 4", "not used: 'priority'"))
    with pytest.raises(InputError, match="line 3: the priority 'high'"):
        read(text)


PAPERS = """\
pl_name,hostname,default_flag,tran_flag,pl_orbper,pl_orbpererr1,pl_tranmid,pl_tranmiderr1,pl_tsystemref,\
pl_controv_flag,ra,dec
A b,A,1,1,3.5002,2e-4,2454000.5,1e-5,BJD,0,1,2
A b,A,0,1,7,1e-9,2460000.5,1e-5,BJD,0,1,2
A b,A,0,1,3.5,2e-7,2459999.5,1e-4,BJD-TDB,0,1,2
A b,A,0,1,3.5001,1e-8,,,,0,1,2
B b,B,1,1,2.5,1e-7,2460000.5,5e-5,HJD-UTC,1,3,4
C b,C,1,1,2.5,1e-7,2460000.5,5e-5,JD,0,5,6
"""


def test_the_ephemeris_that_is_most_precise_now_wins_unless_it_is_of_an_alias():
    [planet] = planets(read(PAPERS), "A")
    assert (planet.period, planet.transit) == (laws.Normal(3.5, 2e-7), laws.Normal(2459999.5, 1e-4))


def test_a_transit_s_time_system_is_allowed_for_and_a_disputed_planet_is_named():
    listed = read(PAPERS)
    truth = Time(2460000.5, format="jd", scale="utc").tdb.jd
    assert planets(listed, "B")[0].transit.mean == pytest.approx(truth, abs=1e-6)
    assert 0.003 < planets(listed, "C")[0].transit.sigma < 8.3 / 1440
    assert "B b: its existence is disputed" in listed.notes[1]


@pytest.mark.parametrize("e", [0, 0.5])
def test_a_missing_duration_covers_the_longest_transit_of_that_star_and_orbit(e):
    columns = "hostname,tran_flag,pl_orbper,pl_tranmid,st_rad,st_mass,pl_orbeccen,ra,dec"
    [planet] = planets(read(f"{columns}\nA,1,10,2461016.9,2,1.3,{e},1,2"), "A")
    speed = (2 * np.pi * G * 1.3 * u.M_sun / (10 * u.day)) ** (1 / 3) * np.sqrt((1 - e) / (1 + e))
    assert 1 < planet.duration_hours / (4 * u.R_sun / speed).to_value("h") < 1.15


def test_community_candidates_are_read_as_tois_are_and_a_planet_s_mass_is_not_its_star_s():
    listed = read(
        "TIC ID,CTOI,Promoted to TOI,User Disposition,RA,Dec,Transit Epoch (BJD),Period (days),"
        "Period (days) Error,Duration (hrs),Radius (R_Earth),Mass (M_Earth)\n"
        "71,71.01,,PC,1,2,2460596.9,3.6,2e-5,2.4,2.2,12.5\n71,71.02,9004.01,PC,1,2,2460597,9,2e-5,3,,\n"
        "72,72.01,,FP,3,4,2460604.9,7.1,1e-4,3.1,,\n"
    )
    assert [(t.name, t.mass, t.active) for t in listed.targets] == [
        ("TIC 71", None, True),
        ("TIC 72", None, False),
    ]
    assert [
        (p.period.mean, p.radius and p.radius.mean) for p in listed.planets[listed.find("TOI-9004").name]
    ] == [
        (3.6, 2.2),
        (9, None),
    ]


def test_exoplanet_eu_s_plain_name_mass_and_radius_are_a_planet_s():
    listed = read(
        "# name,planet_status,mass,radius,orbital_period,tzero_tr,detection_type,star_name,ra,dec,star_mass\n"
        "A b,Confirmed,2.5,1,3.5,2455000.5,Primary Transit,A,1.5,2.5,0.9\n"
        "A c,Retracted,0.5,,35,,Radial Velocity,A,1.5,2.5,0.9\n"
    )
    assert [(star.name, star.mass) for star in listed.targets] == [("A", 0.9)]
    assert [(p.period.mean, p.transit.mean, p.radius.mean) for p in listed.planets["A"]] == [
        (3.5, 2455000.5, 11.209)
    ]


def test_a_short_column_of_dispositions_leaves_false_positives_out():
    listed = read("toi,disp,ra,dec,period\n9001.01,PC,1,2,4\n9002.01,EB,3,4,2\n")
    assert [target.active for target in listed.targets] == [True, False]


def test_the_archive_s_retired_table_is_read_with_its_durations_in_days():
    text = b"pl_hostname,pl_letter,pl_orbper,pl_tranmid,pl_trandur,pl_radj\nHD 7,b,10.3,2456000.5,0.125,1\n"
    listed = with_planets(read("name,ra,dec\nHD 7,1,2\n"), read_planets(text, "planets.csv"))
    [planet] = listed.planets["HD 7"]
    assert (planet.duration_hours, planet.radius.mean) == (3, pytest.approx(u.R_jup.to(u.R_earth), rel=1e-3))


def test_a_catalogue_fills_what_the_list_leaves_blank_but_gives_no_error_to_another_mass():
    own = read("name,ra,dec,mass,teff\nTOI-9001,320,30,,5500\n")
    star, other = (
        with_planets(listed, read_planets(EXOFOP.encode(), "planets.csv")).targets[0]
        for listed in (own, read("name,ra,dec,mass\nTOI-9001,320,30,1.2\n"))
    )
    assert (star.mass, star.mass_error, star.teff) == (0.9, 0.1, 5500)
    assert (other.mass, other.mass_error, other.teff) == (1.2, None, 5800)


@pytest.mark.parametrize(
    ("disposition", "period", "comment", "shortest"),
    [
        ("PC", 700, "two transits; the true period is likely shorter", 13),
        ("PC", 700, "still a duo", 13),
        ("PC", 700.2, "maximum period is ~ 700 d", 13),
        ("PC", 16, "period could be half (8 d)", 8),
        ("PC", 350, "max period is ~700 d; follow-up shows half of it", None),
        ("PC", 35, "was a duo;  now have a period", None),
        ("CP", 700, "period likely shorter", None),
        ("PC", 14, "two transits", None),
    ],
)
def test_a_candidate_s_comment_says_whether_its_period_is_open(disposition, period, comment, shortest):
    columns = "TOI,TFOPWG Disposition,RA,Dec,Epoch (BJD),Period (days),Comments"
    [planet] = read(f"{columns}\n1.01,{disposition},1,2,2459000,{period},{comment}").planets["TOI-1"]
    assert getattr(planet.period, "shortest", None) == shortest


def test_a_mark_reads_no_catalogue_and_follows_an_edit(folder, rvqueue, monkeypatch):
    folder.targets.write_text("name,ra,dec\nmine,320,29.9969\n")
    folder.planets.write_text(EXOFOP)
    assert rvqueue("run", folder.root, "--once", "--night", "2026-08-20").returncode == 0
    with monkeypatch.context() as patch:
        patch.delattr("agent.settings.targets.read_planets")
        assert listed_name(folder, "tic 11") == "mine"
        with pytest.raises(InputError, match="did you mean 'mine'"):
            listed_name(folder, "mien")
        folder.targets.write_text("name,ra,dec\nours,320,29.9969\n")
        assert listed_name(folder, "Ours") == "ours"
    assert listed_name(folder, "tic 11") == "ours"


def test_every_real_download_gives_each_of_its_stars(shared_data):
    for path in shared_data.glob("catalogues/*.csv"):
        lines = [line for line in path.read_text().splitlines() if line.count(",") > 9 and line[0] != "#"]
        hosts = {
            row.get("hostname") or "TIC " + (row.get("tid") or row["TIC ID"]) for row in csv.DictReader(lines)
        }
        listed = read_targets(path.read_bytes(), path.name)
        assert {listed.find(host).name for host in hosts} == {target.name for target in listed.targets}
        assert any(listed.planets.values())
