"""A request for visits that an observatory's scheduler places anywhere in their windows, or nowhere."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from planner.model.spans import union


@dataclass(frozen=True, kw_only=True)
class Request:
    """Visits to one star. Each window, in POSIX seconds, holds a whole visit with the star in its limits."""

    target: str
    ra: float = 0  # degrees, as the star was listed when the request was made
    dec: float = 0
    exposure_s: float  # of a whole visit
    n_exp: int = 1
    duration_s: float  # of a visit with its overheads, as it is charged to the award
    windows: tuple[tuple[float, float], ...]
    visits: int = 1
    min_gap_days: float = 0
    phase_group: int = 0  # a star's visits in one group are about as informative in each other's windows
    name: str = ""  # at the observatory; empty until it is sent

    @property
    def hours(self) -> float:
        """The hours that all its visits take from the award."""
        return self.visits * self.duration_s / 3600


def merge_phase_groups(requests: Iterable[Request]) -> list[Request]:
    """Return one request for each star's phase group, with all its visits and the union of their windows."""
    groups = defaultdict(list)
    for one in requests:
        groups[one.target, one.phase_group, one.exposure_s, one.n_exp, bool(one.name)].append(one)
    merged = (
        replace(
            group[0],
            visits=sum(one.visits for one in group),
            duration_s=sum(one.duration_s for one in group) / len(group),
            windows=tuple(union(window for one in group for window in one.windows)),
        )
        for group in groups.values()
    )
    return sorted(merged, key=lambda one: (one.windows[0], one.target))
