import csv
import io
import json
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

from benchmarks.observatories import add_settings, make_observatory
from planner.requests.request import Request

ODD = '=1+1; [red]"υ And", \\ and a name that is long enough to be folded, ééééééééééééééééééé'
START = datetime(2027, 1, 5, 5, tzinfo=UTC).timestamp()


@pytest.fixture
def printed(rvqueue, tmp_path, plan):
    """Prints two visits of one phase group to HD 10700, and one to a star with an odd name."""
    quoted = ODD.replace('"', '""')
    stars = (
        f'name,ra,dec,pmra,pmdec,teff\nHD 10700,26.017,-15.93747,-1721.7,855,5320\n"{quoted}",10,-0.5,,,\n'
    )
    folder = make_observatory(tmp_path / "observatory", stars)
    planet = "{period = {fixed = 4}, transit = {mean = 2461400.5, sigma = 0.001}}"
    add_settings(folder, f'[targets."HD 10700"]\nplanets = [{planet}]')
    first = Request(
        target="HD 10700",
        exposure_s=180,
        n_exp=3,
        duration_s=360,
        min_gap_days=2.5,
        windows=((START, START + 7200),),
    )
    later = replace(first, windows=((START + 4 * 86400, START + 4 * 86400 + 3600),))
    plan.wanted = [first, later, replace(later, target=ODD)]

    def run(*options):
        result = rvqueue("requests", folder.root, *options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    run.folder = folder
    return run


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_json_has_the_hours_and_each_requests_windows(printed):
    document = json.loads(printed("--json"))
    assert document["hours"] == 0.3
    assert document["requests"][0] == {
        **{
            "target": "HD 10700",
            "visits": 2,
            "exposure_s": 180,
            "n_exp": 3,
            "min_gap_days": 2.5,
            "sent": False,
        },
        "windows": [
            {"start": "2027-01-05T05:00:00Z", "end": "2027-01-05T07:00:00Z"},
            {"start": "2027-01-09T05:00:00Z", "end": "2027-01-09T06:00:00Z"},
        ],
    }


def test_the_table_and_the_csv_give_dates_and_phases(printed):
    time = Time(START, format="unix", location=(0, 0))
    bjd = (time.tdb + time.light_travel_time(SkyCoord(26.017, -15.93747, unit="deg"))).jd
    phase = (bjd - 2461400.5) / 4 % 1
    phases = f"{phase:.3f} to {phase + 1 / 48:.3f} of 4 d"
    assert f"2027-01-05 05:00  2027-01-05 07:00  {phases}" in printed() and '[red]"υ And"' in printed()
    first, _, odd = rows(printed("--format", "csv"))
    assert (first["phases"], first["start"], first["visits"]) == (phases, "2027-01-05T05:00:00Z", "2")
    assert odd["target"] == f"'{ODD}"


def test_a_calendar_library_reads_the_calendar(printed):
    text = printed("--format", "ics")
    events = pytest.importorskip("icalendar").Calendar.from_ical(text).walk("VEVENT")
    assert [str(event["summary"]) for event in events] == ["HD 10700", "HD 10700", ODD]
    assert (events[0].start.timestamp(), events[0].end.timestamp()) == (START, START + 7200)
    assert len({event["uid"] for event in events}) == 3
    assert max(len(line.encode()) for line in text.split("\r\n")) <= 75


def test_kecks_blocks_keep_its_shapes_and_the_users_own_keys(printed):
    own = {"target": {"TargetName": "hd10700", "Gmag": 3.3, "Jmag": 2.1}, "observation": {"TriggerRed": True}}
    (printed.folder.root / "mine.json").write_text(json.dumps([own]))
    add_settings(printed.folder, '[requests]\nfacility = "kpfcc"\ntemplate = "mine.json"')
    block, odd = json.loads(printed("--format", "kpfcc"))
    assert block == {
        "calibration": {},
        "metadata": {"Tags": []},
        "schedule": {
            **{"SchedulingMode": "Cadence", "NightsPerSemester": 2, "interNightCadenceMin": 3},
            **{"DesiredVisitsPerNight": 1, "MinVisitsPerNight": 1, "weather_band_1": True},
            "custom_time_constraints": [
                {"start_datetime": "2027-01-05T05:00", "end_datetime": "2027-01-05T07:00"},
                {"start_datetime": "2027-01-09T05:00", "end_datetime": "2027-01-09T06:00"},
            ],
        },
        "target": {
            **{"TargetName": "HD 10700", "RA": "01:44:04.08", "DEC": "-15:56:14.9", "Equinox": "J2000"},
            **{"Epoch": 2000, "PMRA": -1721.7, "PMDEC": 855.0, "Gmag": 3.3, "Jmag": 2.1, "Teff": 5320},
        },
        "observation": {"Object": "HD 10700", "nExp": 3, "ExpTime": 60, "TriggerRed": True},
    }
    assert (odd["target"]["DEC"], odd["target"]["Gmag"]) == ("-00:30:00.0", None)


def test_kecks_two_tables_share_their_ids(printed):
    add_settings(printed.folder, '[requests]\nproposal = "U001"')
    assert printed("--format", "kpfcc-request").splitlines()[:2] == [
        "unique_id,starname,program_code,ra,dec,exptime,n_exp,n_inter_max,tau_inter,n_intra_max,n_intra_min,"
        "tau_intra,minimum_elevation,minimum_moon_separation,weather_band_1,weather_band_2,weather_band_3,"
        "inactive",
        "rvq1,HD 10700,U001,26.017,-15.93747,60,3,2,3,1,1,0,30.0,20.0,True,True,False,False",
    ]
    assert printed("--format", "kpfcc-custom").splitlines()[:3] == [
        "unique_id,starname,start,stop",
        "rvq1,HD 10700,2027-01-05T05:00,2027-01-05T07:00",
        "rvq1,HD 10700,2027-01-09T05:00,2027-01-09T06:00",
    ]


def test_las_cumbres_and_eso_get_one_visit_at_a_time(printed):
    groups, blocks = (json.loads(printed("--format", layout)) for layout in ("lco", "eso"))
    assert [len(group["requests"][0]["windows"]) for group in groups] == [1, 1, 1]
    assert groups[2]["requests"][0]["configurations"][0]["target"]["name"] == ODD[:50]
    assert blocks[1]["absoluteTimeConstraints"] == [{"from": "2027-01-09T05:00", "to": "2027-01-09T06:00"}]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "needs facility and url and template"),
        ('facility = "lco"\ntemplate = "a.json"', "needs url"),
        ('facility = "kpfcc"', "web form"),
        ('url = "http://queue.example.org"', "https://"),
        ('url = "https://pi:s3cret@queue.example.org"', "a file of its own"),
        ('token = "s3cret"', "unknown key requests.token"),
        ('facility = "lco"\nurl = "http://127.0.0.1:0"\ntemplate = "a.json"', "submit.token: No such file"),
    ],
)
def test_submit_without_a_safe_address_says_what_to_write(rvqueue, tmp_path, table, words):
    folder = make_observatory(tmp_path / "observatory", "name,ra,dec\na,1,2\n")
    add_settings(folder, f"[requests]\n{table}")
    result = rvqueue("submit", folder.root, "--send")
    assert result.returncode == 2 and words in result.stderr and "s3cret" not in result.stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_timer_and_its_unit_are_valid(tmp_path):
    for unit in (Path(__file__).parents[3] / "deploy").glob("rvqueue-submit.*"):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/rvqueue/bin/rvqueue", "/bin/true"))
    verified = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert verified.returncode == 0 and "rvqueue-submit" not in verified.stderr
