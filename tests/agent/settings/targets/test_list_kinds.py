"""Kinds of list and catalogue that were misread or refused, through the command line. All are made up."""

from datetime import datetime

import pytest

from benchmarks.observatories import latest_queue


@pytest.fixture
def read(rvqueue, tmp_path):
    def run(text):
        (tmp_path / "list.csv").write_text(text)
        return rvqueue("read", tmp_path / "list.csv", "--json").json()

    return run


@pytest.fixture
def reported(shared_data):
    return lambda name: (shared_data.parent / "faults/open/lists" / name).read_text()


def transits(found):
    return [planet["transit"] for star in found["targets"] for planet in star["planets"]]


@pytest.mark.parametrize(
    ("name", "n_stars", "epochs", "note"),
    [
        ("astroq_two_requests.csv", 2, [], "each visit serves them all"),
        ("tev_catalogue.csv", 1, [2461016.91667], ""),
        ("ctoi_repeated_header.csv", 2, [2460596.9598, 2460604.904], "repeats an earlier label"),
        ("eu_transits.csv", 3, [2461412.38, 2461410.80, 2461411.71], ""),
        ("suffixed_ephemeris.csv", 1, [2461016.91667], "'radius_p'"),
    ],
)
def test_a_reported_list_is_read_right(read, reported, name, n_stars, epochs, note):
    found = read(reported(name))
    assert (len(found["targets"]), transits(found)) == (n_stars, pytest.approx(epochs, abs=1e-6, rel=0))
    assert note in " ".join(found["notes"])
    assert "no error of the" not in " ".join(found["notes"])


def test_a_suffixed_ephemeris_keeps_its_transit_clear(folder, rvqueue, reported):
    folder.targets.write_text(reported("suffixed_ephemeris.csv"))
    assert rvqueue("run", folder.root, "--once", "--night", "2027-01-10").returncode == 0
    (_, ingress), (egress, _) = latest_queue(folder)["ranking"][0]["windows"]
    start, end = (datetime.fromisoformat(time).strftime("%H:%M") for time in (ingress, egress))
    assert "08:30" < start <= "08:54" and "10:57" <= end < "11:20"  # 08:54 to 11:06 in BJD, less 8 minutes


@pytest.mark.parametrize(
    "columns", ["RA_J2016,DE_J2016,pmra,pmdec,ra", "RA (J2016.0),Dec (J2016.0),pmra,pmdec,x"]
)
def test_the_epoch_of_a_position_is_found_in_its_label(read, columns):
    [star] = read(f"name,{columns}\nA,100,20,0,-1800,100\n")["targets"]
    assert star["dec"] == pytest.approx(20 + 16 * 1.8 / 3600, abs=1e-6)


def test_the_reported_position_of_2016_is_moved(read, reported):
    [star] = read(reported("epoch_2016.csv"))["targets"]
    assert star["dec"] == pytest.approx(20 + 16 * 1.9 / 3600, abs=1e-6)


@pytest.mark.parametrize(
    ("extra", "motion", "warned"), [("x", 900, True), ("x", 90, False), ("ref_epoch", 900, False)]
)
def test_a_fast_star_with_no_epoch_gets_a_warning(read, extra, motion, warned):
    notes = read(f"name,ra,dec,pmdec,{extra}\nA,1,2,{motion},2000\n")["notes"]
    assert any("taken to be that of 2000" in note for note in notes) == warned


def test_exoplanet_eu_s_positions_are_of_2000_and_only_its_transiting_planets_have_ephemerides(read):
    found = read(
        "name,planet_status,orbital_period,tconj,tzero_tr,detection_type,radius_detection_type,star_name,"
        "ra,dec,pmdec\n"
        "A b,Confirmed,3.5,,2455000.5,Radial Velocity,Primary Transit,A,1,2,900\n"
        "A c,Confirmed,9.5,2455001.5,,Primary Transit,,A,1,2,900\n"
        "A d,Confirmed,95,2455002.5,,Radial Velocity,,A,1,2,900\n"
        "A e,Confirmed,195,2455003.5,,TTV,,A,1,2,900\n"
    )
    assert (transits(found), found["targets"][0]["dec"]) == ([2455000.5, 2455001.5, None, None], 2)


@pytest.mark.parametrize(
    ("columns", "name", "epoch"),
    [
        ("name,ra,dec,period_days,t0_btjd,duration_hr", "K00007.01", 2458122.5),
        ("name,ra,dec,P,epoch_bkjd,T14_h", "K00007.01", 2455955.5),
        ("kepoi_name,ra,dec,koi_period,koi_time0bk,koi_duration", "KOI-7", 2455955.5),
    ],
)
def test_an_epoch_counts_from_the_zero_of_its_mission(read, columns, name, epoch):
    found = read(f"{columns}\nK00007.01,1,2,3.5,1122.5,2\n")
    assert (found["targets"][0]["name"], transits(found)) == (name, [epoch])
    assert "not used" not in " ".join(found["notes"])


def test_every_row_that_is_no_star_s_is_named(read):
    found = read("name,ra,dec\nA,1,2\n#B,3,4\n# a remark\nname,ra,dec\nC,5,6\nTotal,6,8\n")
    assert [star["name"] for star in found["targets"]] == ["A", "C"]
    assert [note.rpartition(" ")[2] for note in found["notes"]] == ["3", "5", "7"]
    line = "A               06 00 00.00 +60 00 00.0 2000\n"
    assert [
        note.count("line 1") + note.count("line 3") for note in read(f"{line}{line}#{line}")["notes"]
    ] == [1, 1]


def test_velocities_that_give_their_star_s_position_are_no_list(rvqueue, tmp_path):
    (tmp_path / "rv.csv").write_text("name,ra,dec,bjd,rv,err\nA,1,2,2458000.5,3,0.1\n")
    assert "velocity unit" in rvqueue("read", tmp_path / "rv.csv").stderr


def test_the_archive_s_gaia_id_is_an_alias(folder, rvqueue, tmp_path):
    source = "1234567890123456789"
    folder.targets.write_text(f"hostname,pl_orbper,ra,dec,gaia_dr3_id\nA,3,1,2,Gaia DR3 {source}\n")
    text = f"source_id,obs_time_rv,radial_velocity,radial_velocity_error\n{source},1725.25,15.5,1.5\n"
    (tmp_path / "rvs.csv").write_text(text)
    [row] = rvqueue("read", tmp_path / "rvs.csv", "--dir", folder.root, "--json").json()["measurements"]
    assert row["target"] == f"Gaia DR3 {source}"


def test_the_choice_among_ephemerides_depends_on_the_table_alone(read):
    """The first is the more precise for 18 years, and the second from then on."""
    rows = "A b,A,1,3.5,1e-6,2459600.5,1e-5,1,2\nA b,A,1,3.5,1e-9,2459597.0,1.9e-3,1,2\n"
    columns = "pl_name,hostname,tran_flag,pl_orbper,pl_orbpererr1,pl_tranmid,pl_tranmiderr1,ra,dec\n"
    assert transits(read(columns + rows)) == [2459600.5]
    assert transits(read(columns + rows.replace("2459", "2449"))) == [2449600.5]  # the same, 27 years earlier
