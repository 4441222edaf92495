"""Kinds of file that were once misread or refused, through the command line. All are simulated."""

import io
import zipfile
from collections import Counter

import numpy as np
import pytest
from astropy.io import fits

from benchmarks.observatories import drop
from benchmarks.reading import fits_file
from benchmarks.simulated_astrometry import as_octofitter, transits
from tests.agent.measurements.formats.test_public_shapes import ROWS
from tests.agent.measurements.formats.test_reading import reading
from tests.agent.measurements.formats.test_shapes import lines

SOURCE = "1234567890123456789"
SCANS = transits([], np.random.default_rng(0))


@pytest.fixture
def read(rvqueue, tmp_path):
    def run(content, *options, name="HD1.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rvqueue("read", tmp_path / name, "--json", *options)

    return run


@pytest.fixture
def read_open(shared_data, rvqueue):
    return lambda name, *options: rvqueue(
        "read", shared_data.parent / "faults/open" / name, "--json", *options
    )


def numbers(found):
    return [(row["bjd"], row["rv"], row["error"]) for row in found["measurements"]]


def instruments(found):
    return Counter(row["instrument"] for row in found["measurements"])


@pytest.mark.parametrize(
    ("name", "count", "first", "n_instruments"),
    [
        ("files/HD9601_spec_codes.dat", 64, (2460500.75009791, -4.60278491, 2), 4),
        ("files/HD9603_two_arms.dat", 24, (2460903.846709, 3.183, 1.8), 2),
        ("files/HD9604_pandas_spaces.csv", 12, (2460903.84671, -6.2, 1.2), 1),
        ("files/HD9605_vizier_wrapped.txt", 12, (2456503.84671, -2.756, 1), 1),
        ("files/HD9606_latex_rows.dat", 5, (2460903.846709, -5002.8, 2.3), 1),
        ("astrometry/dr4_epoch_velocities.csv", 12, (2455197.5 + 1725.019184, 15320, 1400), 1),
    ],
)
def test_a_reported_file_is_read_right(read_open, name, count, first, n_instruments):
    found = read_open(name).json()
    assert (len(numbers(found)), len(instruments(found))) == (count, n_instruments)
    assert numbers(found)[0] == pytest.approx(first, abs=1e-6, rel=0)


def test_the_other_reported_files_are_read_right_or_asked_about(read_open):
    binary = ("files/HD9607_sb2.dat", "--rv-column", "rv_A")
    assert "give --unit km/s" in read_open(*binary).stderr
    assert numbers(read_open(*binary, "--unit", "km/s").json())[0][1:] == (43067, 136)
    serval = read_open("files/HD9608_neid_serval.csv").json()["measurements"][0]["indicators"]
    assert (serval["h_alpha"], serval["na_d"]["value"]) == ({"value": 0.3906, "error": 0.01}, 0.1797)
    assert "have no CCFBJD. All else" in read_open("files/KP.20241209.27648.00_L2.fits").stderr
    assert read_open("astrometry/prerelease_pandas.csv").json()["astrometry"][0]["n_transits"] == 60


HEADERS = {
    "pandas, spaces": " bjd rv err\n" + lines("{n} {t} {v} {e}", ROWS),
    "pandas, filtered": " bjd rv err\n" + lines("1{n} {t} {v} {e}", ROWS),
    "R": '"bjd","rv","err"\n' + lines('"1{n}",{t},{v},{e}', ROWS),
    "index below a comment": "# bjd rv err\n" + lines("{n} {t} {v} {e}", ROWS),
    "wrapped": "seq bjd rv\nsnr rv_err\n" + lines("{n} {t} {v} 9{n}.5 {e}", ROWS),
    "wrapped comment": "# seq bjd rv\n# snr rv_err\n" + lines("{n} {t} {v} 9{n}.5 {e}", ROWS),
    "IDL comments": "; our run\n; snr bjd rv err\n" + lines("9{n}.5 {t} {v} {e}", ROWS),
    "another mark": "* bjd rv err\n" + lines("{t} {v} {e}", ROWS),
    "repeated columns": "bjd,rv,err,rv\n" + lines("{t},{v},{e},{v}", ROWS),
    "quoted line breaks": "bjd,ccf,rv,err\n" + lines('{t},"[1.5 2.5\n 3.5 4.5 5.5\n 6.5]",{v},{e}', ROWS),
    "two reductions": "bjd,RVT,e_RVT,RVD,e_RVD\n" + lines("{t},{v},{e},{v}1,3.5", ROWS),
}


@pytest.mark.parametrize("shape", HEADERS)
def test_a_header_that_wraps_or_lacks_its_index_is_paired_with_its_columns(read, shape):
    assert numbers(read(HEADERS[shape]).json()) == ROWS


@pytest.mark.parametrize("mark", ["#", "% ", "%", "!", "//"])
@pytest.mark.parametrize("form", ["{t} {v} {e}", "{t},{v},{e}", r"{t} & {v} & {e} \\"])
def test_rows_that_are_commented_out_are_listed_wherever_they_stand(read, mark, form):
    found = read(lines(mark + form, ROWS[:2]) + lines(form, ROWS[2:4]) + lines(mark + form, ROWS[4:])).json()
    assert numbers(found) == ROWS[2:4]
    assert {row["line"]: row["reason"] for row in found["skipped"]} == dict.fromkeys(
        (1, 2, 5, 6), "it is commented out"
    )


def test_a_latex_table_lists_the_rows_that_it_leaves_out(read):
    rest = "%2455100.875 & 1.5 & 2.5 \\\\\n2455101.875 & \\nodata & \\nodata \\\\\n"
    text = "\\begin{tabular}{lll}\nBJD & RV & error \\\\\n" + lines(r"{t} & {v} & {e} \\", ROWS) + rest
    assert [row["line"] for row in read(text).json()["skipped"]] == [9, 10]


def test_every_unused_column_is_named_by_read_and_in_the_arrival_s_note(read, folder, rvqueue):
    text = "bjd rv err fwhm e_fwhm moon drift rv_sky\n" + lines(
        "{t} {v} {e} 7.1 0.1 0.{n} 0.2 1.5 9.{n}", ROWS
    )
    notes = read(text, name="HD2.dat").json()["notes"]
    named = {note.rpartition(": ")[2] for note in notes if not note.startswith("read as")}
    assert named >= {"'rv_sky'", "'drift'", "'moon', column 9"}
    drop(folder, "HD2.dat", text)
    assert rvqueue("run", folder.root, "--once").returncode == 0
    assert "not used: 'moon', column 9" in rvqueue("status", folder.root, "--json").stdout


@pytest.mark.parametrize("legend", ["# 0 - HARPS\n# 1 - Sandiford\n", "# HARPS = 0, Sandiford = 1\n"])
def test_a_legend_names_the_instruments_in_a_column_of_codes(read, legend):
    rows = lines("{t} {v} {e} 0.000", ROWS[:4]) + lines("{t} {v} {e} 1.000", ROWS[4:])
    assert instruments(read(f"{legend}bjd rv err k\n{rows}").json()) == {"HARPS": 4, "Sandiford": 2}


def test_two_series_at_the_same_times_are_two_arms_if_their_sizes_agree(read):
    text = lines("{t} {v} {e} X1", ROWS) + lines("{t} {v}1 1.5 X2", ROWS)
    assert instruments(read(text).json()) == {"X1": 6, "X2": 6}
    assert "give --instrument-column 4" in read(text.replace("X", "")).stderr


def test_a_guessed_unit_is_called_a_guess_and_a_contradicted_one_is_a_question(read):
    assert any("guessed" in note for note in read(lines("{t} {v} {e}", ROWS)).json()["notes"])
    for text in (
        "bjd,rv (m/s),err\n" + lines("{t},{k},{ke}", ROWS),
        "bjd rv err\n" + lines("{t} {v} 0.2", ROWS),
        "bjd RV1 e_RV1 RV2 e_RV2\n" + "".join(f"{t} {v} {e} {-v} {e}\n" for t, v, e in ROWS),
    ):
        assert "give --unit km/s" in read(text, "--rv-column", "2").stderr


def test_a_fits_header_that_lacks_only_its_time_is_offered_another(read):
    content = fits_file({"CCFRV": 1.5, "CCFERV": 0.001, "CCD1BJD": 2460200.875})
    assert "give --time-column CCD1BJD" in read(content).stderr
    assert numbers(read(content, "--time-column", "CCD1BJD").json()) == [(2460200.875, 1500, 1)]


def test_gaia_s_velocities_go_to_the_star_with_their_source_id_and_honour_its_flag(read, folder):
    folder.targets.write_text(f"name,ra,dec,aliases\nHD 5,1,2,Gaia DR3 {SOURCE}\n")
    text = "source_id,obs_time_rv,radial_velocity,radial_velocity_error,rv_validity_flag\n"
    text += f"{SOURCE},1725.25,15.5,1.5,true\n{SOURCE},1825.25,99.5,1.5,false\n"
    found = read(text, "--dir", folder.root).json()
    assert (numbers(found), len(found["skipped"])) == ([(2456922.75, 15500, 1500)], 1)
    assert found["measurements"][0]["target"] == f"Gaia DR3 {SOURCE}"


def test_flags_in_arrays_of_varying_length_are_booleans_under_any_astropy(read):
    scans = dict(zip(("epoch", "centroid_pos_al", "centroid_pos_error_al"), SCANS.columns, strict=False))
    scans |= {"scan_pos_angle": SCANS.angle, "parallax_factor_al": SCANS.parallax_factor}
    flags = np.array([np.array([n > 4, False][: 1 + n % 2]) for n in range(SCANS.n_transits)], dtype=object)
    columns = [fits.Column(name, "D", array=values) for name, values in scans.items()]
    table = fits.BinTableHDU.from_columns([*columns, fits.Column("used_by_agis_al", "PL()", array=flags)])
    table.writeto(content := io.BytesIO())
    assert read(content.getvalue()).json()["astrometry"][0]["n_transits"] == SCANS.n_transits - 5


def test_astrometry_may_be_fenced_and_have_spaces_between_its_thousands():
    header = "epoch,centroid_pos_al,centroid_pos_error_al,scan_pos_angle,parallax_factor_al\n"
    rows = "".join(f"57 {n}00.5,1 23{n}.5,0.1,{40 * n},0.5\n" for n in range(9))
    [record] = reading(f"```csv\n{header}{rows}```\n").astrometry
    assert record.values["position"] == pytest.approx(1230.5 + np.arange(9))


def test_a_zip_is_told_to_be_unzipped_and_a_workbook_to_be_saved_as_csv(read):
    for member, cure in (("EPOCH_ASTROMETRY.csv", "Unzip it"), ("[Content_Types].xml", "as CSV")):
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            archive.writestr(member, "text")
        assert cure in read(content.getvalue()).stderr


def test_astrometry_is_refused_for_a_star_that_is_listed_with_another_id(read, folder):
    folder.targets.write_text("name,ra,dec,aliases\nHD 1,1,2,Gaia DR3 7\n")
    assert "listed as Gaia DR3 7" in read(as_octofitter(SCANS, SOURCE), "--dir", folder.root).stderr
    notes = read(as_octofitter(SCANS, "7"), "--dir", folder.root).json()["notes"]
    assert any("ids may change between releases" in note for note in notes)


def test_a_near_fast_star_s_perspective_acceleration_is_no_companion(shared_data, rvqueue):
    file = shared_data.parent / "faults/open/astrometry/gaia_near_fast.csv"
    assert rvqueue("fit", file, "--mass", 0.4, "--json").json()["planets"] == []


def test_a_download_with_fewer_transits_than_the_one_it_replaces_is_a_warning(folder, rvqueue):
    whole = as_octofitter(SCANS, "7")
    for name, text in (("HD2.csv", whole), ("HD2_again.csv", "".join(whole.splitlines(keepends=True)[:31]))):
        drop(folder, name, text)
        assert rvqueue("run", folder.root, "--once").returncode == 0
        caveats = rvqueue("status", folder.root, "--json").json()["caveats"]
        assert any(each["warning"] and "cut short" in each["text"] for each in caveats) == (text != whole)
