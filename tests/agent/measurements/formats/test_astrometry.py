import gzip
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from agent.base.errors import InputError
from agent.measurements.formats.options import Context, ReadOptions
from agent.measurements.formats.reading import read
from agent.measurements.sky_records import astrometry_of
from benchmarks.simulated_astrometry import as_octofitter, transits

CONTEXT = Context(datetime(2026, 8, 20, tzinfo=UTC))
STAR = transits([], np.random.default_rng(0))
ROWS = STAR.columns.T[np.argsort(STAR.bjd)]


def columns(content, context=CONTEXT, **options):
    content = content.encode() if isinstance(content, str) else content
    return astrometry_of(read(content, "file", ReadOptions(**options), context).astrometry).columns


def kima(header=""):
    return header + "".join(f"{t - 2400000}\t{w}\t{s}\t{psi}\t{f}\n" for t, w, s, psi, f in ROWS.tolist())


def paper_table():
    """Two good CCDs a transit, and an outlier."""
    return "# a comment\n" + "".join(
        f"{10**16 + i} {ccd} {t + ccd / 1e5} {w + miss} {s * 2**0.5} {f} {np.degrees(psi)} {ccd // 3}\n"
        for i, (t, w, s, psi, f) in enumerate(ROWS.tolist())
        for ccd, miss in ((1, 0.1), (2, -0.1), (3, 50))
    )


@pytest.mark.parametrize(
    "content",
    [
        as_octofitter(STAR),
        as_octofitter(STAR, degrees=False),
        gzip.compress(as_octofitter(STAR).encode()),
        kima(),
        kima("tcb\tw\tsigw\tpsi\tpf\n---\t-\t----\t---\t--\n"),
        paper_table(),
        "A title\n" + as_octofitter(STAR) + ",,,,,\n",
        re.sub(r"-([\d.]+)", r"(\1)", as_octofitter(STAR)),
        as_octofitter(STAR).replace(",", ";").replace(".", ",").replace("-", "−"),
    ],
    ids=[
        "degrees",
        "radians",
        "gzip",
        "kima",
        "kima with a header",
        "the BH3 paper",
        "title",
        "brackets",
        "commas",
    ],
)
def test_each_format_gives_the_same_transits(content):
    found = columns(content)
    assert (ROWS[:, 0] - found[0]) * 86400 == pytest.approx(19, abs=3)  # from TCB to TDB
    assert pytest.approx(ROWS[:, [1, 2, 4]]) == found[[1, 2, 4]].T
    assert np.cos(found[3] - ROWS[:, 3]) == pytest.approx(1)


def test_the_five_forms_of_esas_table_agree(shared_data):
    first, *others = (
        columns(path.read_bytes()) for path in (shared_data / "astrometry/dr4_formats").iterdir()
    )
    assert (first.shape, len(others)) == ((5, 77), 4)
    # The first transit's first good CCD, and its barycentric correction, in nanoseconds.
    assert first[0, 0] == pytest.approx(2455197.5 + (151942302135399855 + 102076654000) / 86400e9, abs=3e-4)
    for other in others:
        assert other == pytest.approx(first, abs=1e-5)


def test_five_columns_of_velocities_are_not_taken_for_astrometry(rng):
    rows = np.column_stack([ROWS[:, 0], rng.normal(0, 9, len(ROWS)), ROWS[:, 2:]])
    content = "".join(" ".join(map(str, row)) + "\n" for row in rows.tolist()).encode()
    assert len(read(content, "star.vels", ReadOptions(unit="m/s"), CONTEXT).measurements) == len(rows)


def test_angles_of_unknown_unit_are_refused_with_the_cure():
    content = as_octofitter(replace(STAR, angle=np.array(STAR.angle) / 10), degrees=False)
    with pytest.raises(InputError, match=r"unit is unknown.*--angle-unit"):
        columns(content)
    assert np.abs(columns(content, angle_unit="rad")[3]).max() == pytest.approx(
        np.abs(STAR.angle).max() / 10, abs=1e-3
    )
    with pytest.raises(InputError, match=r"not in rad.*--angle-unit deg"):
        columns(as_octofitter(STAR), angle_unit="rad")


def test_an_observatory_takes_only_the_sources_that_it_lists():
    context = replace(CONTEXT, needs_target=True, is_listed=lambda star: star == "Gaia DR4 7")
    with pytest.raises(InputError, match="Add 'Gaia DR4 8' to its star's aliases"):
        columns(as_octofitter(STAR, "8"), context)
    both = (as_octofitter(STAR, "8") + as_octofitter(STAR, "7")).encode()
    assert [each.target for each in read(both, "file", ReadOptions(), context).astrometry] == ["Gaia DR4 7"]


def test_source_ids_that_a_spreadsheet_rounded_are_refused_lest_two_stars_become_one():
    with pytest.raises(InputError, match="has been rounded"):
        columns(as_octofitter(STAR, "1.45749E+18"))


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="cells, and the header has 6"):
        columns(as_octofitter(STAR)[:-60])


def test_gaias_own_velocities_are_read_in_km_s():
    content = b"22989619581449144 2457010.1 -338.62 1.42\n22993711812243969 2457020.2 -341.08 1.70\n"
    first, _ = read(content, "epochrv.dat", ReadOptions(), CONTEXT).measurements
    assert (first.bjd, first.rv, first.error) == (2457010.1, -338620, 1420)
