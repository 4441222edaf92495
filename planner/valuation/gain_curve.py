"""A star's expected information gain in bits through tonight, set against its best coming nights."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import erfa
import numpy as np

from inference.orbits.kernel import Floats, Integers
from planner.information.gain import DRAWS, Gain, gain
from planner.information.goal_status import GoalStatus
from planner.information.value import Visits
from planner.model.cadence import most_visits
from planner.model.night_value import NightValue
from planner.model.target import Target
from planner.model.telescope import Telescope
from planner.sky.ephemeris import julian_date, position
from planner.sky.openings import Openings, allocated_nights
from planner.valuation.noise import visits_at
from planner.valuation.reasons import reason

NIGHTS_AHEAD = 120
# Draws that pick out the promising nights, and that give a gain of under so many bits. More take all.
_ROUGH_DRAWS, _USUAL_DRAWS, _USUAL_BITS = 128, 1024, 4
# "Soon" is a month: a turn of the Moon, and the usual spacing of observing runs.
_SOON_NIGHTS = 30
# With this few nights of a star's season left, weather may well take them all.
_LAST_NIGHTS = 10
# Tonight stands out if it beats every night soon by this factor, and by more bits than noise could give.
_RARE_FACTOR, _RARE_BITS = 1.25, 0.5
# All nights are valued roughly; this many of the best, soon and overall, are valued again in full.
_FINALISTS = 3
# Nights within this share of the best are as good, and the first of them is named.
_AS_GOOD = 0.98


@dataclass(frozen=True, eq=False)
class StarNight:
    """One star on one night. `target` has its exposure, and `pending` are its visits with no velocity yet."""

    star: GoalStatus
    target: Target
    telescope: Telescope
    night: date
    times: Floats  # POSIX times of the night's grid at which it is high enough
    openings: Openings  # tonight and on the coming nights
    pending: Visits

    @property
    def usable_times(self) -> Floats:
        """Tonight's POSIX times that keep every limit. A short window may hold none of those tried."""
        return self.openings.times[self.openings.up & (self.openings.days == 0)[:, None]]

    def visits(self, times: Floats) -> Visits:
        """Visits to the star at POSIX times, with their expected errors."""
        return visits_at(self.star.posterior.data, self.target, self.telescope, times)

    def gain(self, visits: Visits, draws: int, seed: int) -> Gain:
        """Each visit's gain. With one seed the differences between calls are not Monte Carlo noise."""
        pending = list(zip(self.pending.bjd, self.pending.error, strict=True))
        instrument, rng = next(iter(visits.instrument.tolist()), None), np.random.default_rng(seed)
        options: dict = {
            "goal": self.target.goal,
            "instrument": instrument,
            "pending": pending,
            "draws": draws,
        }
        return gain(self.star.posterior, visits.bjd, visits.error, rng=rng, **options)


def with_gains(result: NightValue, case: StarNight, seed: int) -> NightValue:
    """The result with tonight's gain curve, the reason at its best time, and the best coming night."""
    times, ahead, star = case.times, case.openings.days > 0, case.star
    days, visits = case.openings.days[ahead], case.visits(np.append(times, case.openings.highest[ahead]))
    rough = case.gain(visits, _ROUGH_DRAWS, seed).bits
    order = np.argsort(-rough[len(times) :])
    soon = order[days[order] <= _SOON_NIGHTS]
    finalists = np.unique(np.concatenate([np.arange(len(days))[:1], order[:_FINALISTS], soon[:_FINALISTS]]))
    chosen = visits.take(np.append(np.arange(len(times)), len(times) + finalists))
    found = case.gain(chosen, _USUAL_DRAWS if rough.max(initial=0) < _USUAL_BITS else DRAWS, seed)
    curve, later, peak = found.bits[: len(times)], found.bits[len(times) :], 0.0
    if len(times):
        among = case.usable_times if len(case.usable_times) else times
        bits = np.interp(among, times, curve)
        best, peak = int(np.abs(times - among[bits.argmax()]).argmin()), bits.max() * (among is not times)
        bjd, instrument = float(visits.bjd[best]), str(visits.instrument[0])
        result = replace(
            _with_repeats(result, case, visits, rough, best, seed),
            times=tuple(times.tolist()),
            bits=tuple(curve.round(6).tolist()),
            saturated=bool(found.saturated[best]),
            reason=reason(star.posterior, bjd, case.target.goal, instrument, star.signals),
        )
    rare = _season_ending(case, days)
    if not len(days):
        return replace(result, rare=rare)
    # When the next chance is more than a month off, it is still the one to compare with.
    rival = later[days[finalists] <= max(_SOON_NIGHTS, days[0])].max()
    if not rare and peak >= max(_RARE_FACTOR * rival, rival + _RARE_BITS):
        rare = f"no chance in the next {_SOON_NIGHTS} nights gives more than {rival:.1f} bits"
    first = np.argmax(later >= _AS_GOOD * later.max())
    best_night = (case.night + timedelta(days=int(days[finalists[first]]))).isoformat()
    return replace(result, rare=rare, best_night=best_night, best_night_bits=round(float(later[first]), 3))


def _with_repeats(
    result: NightValue, case: StarNight, visits: Visits, rough: Floats, best: int, seed: int
) -> NightValue:
    """The result with the share of its `rough` bits that a visit keeps, by its lag from the `best` one."""
    if most_visits(case.target, case.telescope) < 2:
        return result
    rows = np.arange(best, len(case.times)) if 2 * best < len(case.times) else np.arange(best, -1, -1)
    after_best = replace(case, pending=Visits.joined(case.pending, visits.take(rows[:1])))
    shares = (after_best.gain(visits.take(rows), _ROUGH_DRAWS, seed).bits + 1e-9) / (rough[rows] + 1e-9)
    lags = np.abs(case.times[rows] - case.times[best])
    return replace(result, lags=tuple(lags.tolist()), repeat_share=tuple(shares.round(4).tolist()))


def _season_ending(case: StarNight, days: Integers) -> str | None:
    """A warning if the star, which is up on these coming `days`, will soon miss a month of our nights."""
    edges, night, target = np.array([0, *days, NIGHTS_AHEAD + 1]), case.night, case.target
    gaps = np.flatnonzero((np.diff(edges) > _SOON_NIGHTS) & (edges[:-1] <= _LAST_NIGHTS))
    last, back = edges[gaps[0] : gaps[0] + 2].tolist() if len(gaps) else (0, 0)
    nights = allocated_nights(case.telescope, night, night + timedelta(days=NIGHTS_AHEAD))
    if not (missed := [spans[0][0] for day, spans in nights.items() if last < day < back]):
        return None
    direction = erfa.s2c(np.radians(target.ra), np.radians(target.dec))
    on_the_day_side = (position("sun", julian_date(missed)) @ direction).mean() > 0
    fate = "about to be lost to the Sun" if on_the_day_side and not target.windows else "soon out of reach"
    return f"{fate}: its last night is {night + timedelta(days=last) if last else 'tonight'}"
