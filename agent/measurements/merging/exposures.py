"""Matching a file's rows to earlier rows of the same exposures, by their numbers or their times."""

from collections import defaultdict
from functools import lru_cache
from itertools import islice
from statistics import median

from agent.measurements.merging.copies import SAME_SECONDS, Copy, Pair
from agent.measurements.spectrographs import spectrograph_named
from planner.model.telescope import instrument_key

_DAY = 86400
# TDB has been ahead of UTC by 63 to 69 s since 1997.
_SCALE_SECONDS, _SCALE_SPREAD = 66, 5
# A name this short, such as `j` or `11`, is a table's code and may stand for any spectrograph.
_CODE_LENGTH = 2
_BUCKET_SECONDS = 100
# Bounds the work where very many rows share one time.
_MOST_IN_BUCKET = 30


class ExposureIndex:
    """An index of the latest row of every exposure so far."""

    def __init__(self) -> None:
        self._by_time: dict[int, dict[Copy, None]] = defaultdict(dict)
        self._by_numbers: dict[tuple[float, ...], dict[Copy, None]] = defaultdict(dict)
        self._unindexed: list[Copy] = []  # the last file, which is indexed only if another follows

    def match(self, arrival: list[Copy]) -> list[Pair]:
        """Add one file's rows. Returns (new, old) pairs, one to one, for the exposures seen before."""
        for copy in self._unindexed:
            self._by_time[_time_bucket(copy)][copy] = None
            for numbers in _value_keys(copy):
                self._by_numbers[numbers][copy] = None
        self._unindexed = arrival
        if not self._by_time:
            return []
        repeats = {new: old for new in arrival if (old := self._pop_identical(new))}
        moved = self._match_by_time([copy for copy in arrival if copy not in repeats])
        for _, old in moved:
            self._remove(old)
        return [*repeats.items(), *moved]

    def _remove(self, old: Copy) -> None:
        del self._by_time[_time_bucket(old)][old]
        for numbers in _value_keys(old):
            del self._by_numbers[numbers][old]

    def _pop_identical(self, new: Copy) -> Copy | None:
        """Remove and return an earlier row with the very same numbers, as in a cumulative export."""
        for numbers in _value_keys(new):
            for old in islice(self._by_numbers.get(numbers, ()), _MOST_IN_BUCKET):
                if _may_be_one_exposure(new, old):
                    self._remove(old)
                    return old
        return None

    def _match_by_time(self, arrival: list[Copy]) -> list[Pair]:
        """(new, old) pairs of rows close in time. Where a time scale is not stated, UTC and TDB are tried."""
        near = [
            (new, old)
            for new in arrival
            for bucket in range(_time_bucket(new) - 1, _time_bucket(new) + 2)
            for old in islice(self._by_time.get(bucket, ()), _MOST_IN_BUCKET)
            if _may_be_one_exposure(new, old)
        ]
        best = _one_to_one(near, 0)
        for shift in (_SCALE_SECONDS, -_SCALE_SECONDS):
            pairs = _one_to_one(near, shift)
            if len(pairs) > len(best) and _differ_in_time_scale(pairs, shift):
                best = pairs
        return best


def _time_bucket(copy: Copy) -> int:
    """The index of the short interval of time that holds the measurement, for finding its neighbours."""
    return int(copy.measurement.bjd * _DAY // _BUCKET_SECONDS)


def _value_keys(copy: Copy) -> set[tuple[float, ...]]:
    """The row's (time, velocity, error), with its time both with and without the offset added to it."""
    m = copy.measurement
    return {(round(time, 6), m.rv, m.error) for time in (copy.file_time, copy.file_time - m.time_offset)}


def _gap(pair: Pair, shift: float) -> float:
    """The seconds between two rows, less `shift` unless both state their time scale."""
    new, old = pair
    if new.measurement.scale and old.measurement.scale:
        return abs(new.tdb - old.tdb) * _DAY
    return abs((new.measurement.bjd - old.measurement.bjd) * _DAY - shift)


def _may_be_one_exposure(new: Copy, old: Copy) -> bool:
    a, b = new.measurement, old.measurement
    if a.exposure and b.exposure and a.reduction == b.reduction and a.exposure != b.exposure:
        return False
    return _may_be_one_instrument(a.instrument, b.instrument, (a.rv, a.error) == (b.rv, b.error))


@lru_cache(maxsize=1024)
def _may_be_one_instrument(a: str, b: str, same_values: bool) -> bool:
    """Whether two names may mean one spectrograph. Two can expose at once, as HARPS and NIRPS do."""
    if not a or not b or instrument_key(a) == instrument_key(b):
        return True
    known_a, known_b = spectrograph_named(a), spectrograph_named(b)
    if known_a and known_b:
        return known_a == known_b
    codes = (len(a) <= _CODE_LENGTH) + (len(b) <= _CODE_LENGTH)
    return codes < 2 if same_values else codes == 1 and bool(known_a or known_b)


def _one_to_one(near: list[Pair], shift: float) -> list[Pair]:
    """A one-to-one matching among `near`: nearest first, or in time order if that matches more rows."""
    close = [pair for pair in near if _gap(pair, shift) <= SAME_SECONDS]

    def greedy_matching(pairs: list[Pair]) -> list[Pair]:
        """The pairs, taken in order, that share no member with one taken earlier."""
        taken: set[Copy] = set()
        chosen = []
        for pair in pairs:
            if taken.isdisjoint(pair):
                taken.update(pair)
                chosen.append(pair)
        return chosen

    nearest = sorted(close, key=lambda p: (_gap(p, shift), abs(p[0].measurement.rv - p[1].measurement.rv)))
    in_order = sorted(close, key=lambda pair: (pair[0].tdb, pair[1].tdb))
    return max(greedy_matching(nearest), greedy_matching(in_order), key=len)


def _differ_in_time_scale(pairs: list[Pair], shift: float) -> bool:
    """Whether pairs `shift` seconds apart are one exposure in UTC and TDB, and not two of a burst."""
    if max(new.tdb for new, _ in pairs) - min(new.tdb for new, _ in pairs) > 0.5:  # on several nights
        return median(_gap(pair, shift) for pair in pairs) <= SAME_SECONDS / 2
    return all(
        new.measurement.rv == old.measurement.rv
        or (new.measurement.scale != old.measurement.scale and _gap((new, old), shift) <= _SCALE_SPREAD)
        for new, old in pairs
    )
