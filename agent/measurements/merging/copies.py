"""A star's rows with their times in barycentric TDB, so that files can be compared."""

from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from agent.measurements.measurement import Caveat, Measurement
from planner.model.target import Target

# A new reduction moves an exposure's time by up to 26 s.
SAME_SECONDS = 30


@dataclass(eq=False, slots=True)
class Copy:
    """One file's row for an exposure, with its state in the merge. `arrival` is the file's index."""

    arrival: int
    measurement: Measurement  # barycentric, if it could be made so
    file_time: float
    tdb: float
    withdrawn: bool
    superseded_by: int | None = None
    source: int = 0  # rows of a series with one source surely share a zero point; rows of two may not

    @property
    def is_used(self) -> bool:
        return self.superseded_by is None and not self.withdrawn


Pair = tuple[Copy, Copy]  # new, old


def spans_nights(copies: list[Copy]) -> bool:
    """Whether rows are from three nights or more. Fewer are left to the fit's model of bad visits."""
    return len({int(copy.tdb) for copy in copies}) >= 3


def copies_of(
    arrivals: Sequence[Sequence[Measurement]], star: Target | None
) -> tuple[list[list[Copy]], list[Caveat]]:
    """Each file's rows with times in barycentric TDB, and a caveat if some called JD were barycentric."""
    files = [
        [Copy(index, m, file_time=m.bjd, tdb=m.bjd, withdrawn=m.withdrawn) for m in arrival]
        for index, arrival in enumerate(arrivals)
    ]
    copies = [copy for file in files for copy in file]
    barycentric = sorted(copy.file_time for copy in copies if not copy.measurement.origin)
    at_telescope = [file for file in files if file and file[0].measurement.origin == "telescope"]
    for origin in ("telescope", "Sun"):
        if star and (local := [copy for copy in copies if copy.measurement.origin == origin]):
            _move_to_barycentre(local, origin, star)
    if in_utc := [copy for copy in copies if copy.measurement.scale == "utc"]:
        from planner.sky.barycentre import utc_to_tdb

        for copy, tdb in zip(in_utc, utc_to_tdb([copy.tdb for copy in in_utc]).tolist(), strict=True):
            copy.tdb = tdb
    mistaken = [copy for file in at_telescope if _was_barycentric(file, barycentric) for copy in file]
    for copy in mistaken:
        copy.measurement = replace(copy.measurement, bjd=copy.file_time, origin="", scale="")
        copy.tdb = copy.file_time
    text = f"{len(mistaken)} times called JD are taken to be barycentric, as they equal another file's BJD"
    return files, [Caveat(text)] if mistaken else []


def _was_barycentric(file: list[Copy], barycentric: list[float]) -> bool:
    """Whether more of a file's times match the sorted `barycentric` ones as written than as corrected."""

    def matches(times: Iterable[float]) -> int:
        """The number of these times that coincide with a barycentric one."""
        near = SAME_SECONDS / 86400
        return sum(bisect(barycentric, time + near) > bisect(barycentric, time - near) for time in times)

    moved = [copy for copy in file if not copy.measurement.origin]
    corrected = max(matches(copy.measurement.bjd for copy in moved), matches(copy.tdb for copy in moved))
    return matches(copy.file_time for copy in file) > corrected


def _move_to_barycentre(copies: list[Copy], origin: str, star: Target) -> None:
    """Corrects the times in place, with the telescope at the Earth's centre (wrong by 21 ms at most)."""
    from planner.sky.barycentre import heliocentric_to_barycentric, to_barycentre

    correct = heliocentric_to_barycentric if origin == "Sun" else to_barycentre
    times = correct([copy.file_time for copy in copies], star.ra, star.dec)
    for copy, bjd in zip(copies, times.tolist(), strict=True):
        copy.measurement, copy.tdb = replace(copy.measurement, bjd=bjd, origin=""), bjd
