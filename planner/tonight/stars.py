"""Where each star stands tonight: a candidate, excluded for a reason, or held to a fixed time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from planner.model.marks import Mark
from planner.model.night_value import NightValue
from planner.model.spans import Spans, at_least, overlap, union
from planner.model.target import Target
from planner.sky.altitudes import altitudes
from planner.sky.timing import timing_restrictions
from planner.sky.visibility import sky_restrictions
from planner.tonight.candidates import Candidate, Tonight, as_candidate, open_windows, valued, why_retired
from planner.tonight.conditions import in_light, most_stretch, under_conditions
from planner.tonight.fixed import Fixed, around, begun
from planner.tonight.visit import Visit, usual_visit

BOOKED = "its time tonight is taken by a sequence"


class Stars:
    """Each target is among the `candidates` or in `reasons`, unless `fixed` holds it to a time."""

    def __init__(
        self,
        targets: Sequence[Target],
        night_values: Mapping[str, NightValue],
        marks_of: Mapping[str | None, list[Mark]],
        sequences: Sequence[Fixed],
        tonight: Tonight,
    ) -> None:
        """`sequences` are those that have yet to end."""
        self._targets, self._night_values, self._marks_of = (
            {t.name: t for t in targets},
            night_values,
            marks_of,
        )
        self._sequences, self._tonight = sequences, tonight
        telescope, dark = tonight.telescope, tonight.dark
        self.candidates: list[Candidate] = []
        if not telescope.schedule.parts_of(tonight.date):
            self.reasons = {
                t.name: why_retired(t, night_values.get(t.name)) or "this night is not allocated"
                for t in targets
            }
            self._targets = {}
            return
        skies = sky_restrictions(targets, telescope.site, telescope.limits, dark)
        free = around(sequences, targets, telescope.instrument)
        self._altitudes = dict(zip(self._targets, altitudes(telescope.site, targets, dark.grid), strict=True))
        self._limits = {
            target.name: [*sky, *timing_restrictions(target, dark.start, dark.end), (BOOKED, spans)]
            for target, sky, spans in zip(targets, skies, free, strict=True)
        }
        verdicts = {
            name: as_candidate(
                target,
                night_values.get(name),
                marks_of[name],
                self._limits[name],
                self._altitudes[name],
                tonight,
            )
            for name, target in self._targets.items()
        }
        self.reasons = {name: verdict for name, verdict in verdicts.items() if isinstance(verdict, str)}
        self.candidates = under_conditions(
            [v for v in verdicts.values() if isinstance(v, Candidate)], tonight
        )

    def fixed(
        self, started: Mark | None, wanted: Sequence[Mark], pointing: Fixed | None
    ) -> list[tuple[Candidate, Fixed]]:
        """The exposure under way, the sequences and the stars `wanted` next, each with its star's candidate.

        A star has one candidate, whose windows are its fixed times: it gets no other visit until then.
        """
        times = list(self._sequences)
        if started and started.target in self._targets:
            target = self._targets[started.target]
            if one := begun(started, target, self._visit(target), times):
                times = [one, *filter(None, (self._after(one, sequence) for sequence in times))]
                pointing = replace(one, end=max(one.end, self._tonight.begin))
        for mark in wanted:
            if mark.target in self._targets and all(one.target.name != mark.target for one in times):
                times += self._soonest(self._targets[mark.target], mark, times, pointing)
        stars = {one.target.name: self._held(one, times) for one in reversed(times)}
        return [(stars[one.target.name], one) for one in times]

    def _visit(self, target: Target) -> Visit:
        """The star's visit under tonight's conditions. If only the observer values it, it gets its light."""
        usual, now = usual_visit(target, self._tonight.telescope.instrument), np.array([self._tonight.begin])
        chosen = (star.visit for star in self.candidates if star.target is target and star.utility.any())
        return next(chosen, usual.stretched(most_stretch(usual, now, self._tonight)))

    def _after(self, exposure: Fixed, sequence: Fixed) -> Fixed | None:
        """What is left of a sequence, if the observer has begun an exposure that runs into it."""
        [free] = around([exposure], [sequence.target], self._tonight.telescope.instrument, after=True)
        left = at_least(overlap([(sequence.start, sequence.end)], free), sequence.visit.exposure_s)
        return next((replace(sequence, start=a, visit=sequence.visit.filling(b - a)) for a, b in left), None)

    def _soonest(
        self, target: Target, mark: Mark, taken: Sequence[Fixed], pointing: Fixed | None
    ) -> list[Fixed]:
        """The first visit that the star's limits allow. The observer overrules its cadence and its goal."""
        visits = self._tonight.visits(
            target, self._night_values.get(target.name), self._marks_of[target.name]
        )
        if visits and visits[-1] > mark.time.timestamp():  # it was observed, and only its velocity says so
            return []
        instrument, visit = self._tonight.telescope.instrument, self._visit(target)
        free: Spans = overlap(
            around(taken, [target], instrument)[0],
            around([pointing] if pointing else [], [target], instrument, after=True)[0],
        )
        free = overlap(free, [(int(mark.time.timestamp()), self._tonight.dark.end)])
        windows = open_windows(
            [*self._limits[target.name], ("no time is left for it", free)], visit, self._tonight
        )
        if isinstance(windows, str):
            if target.name in self.reasons:
                self.reasons[target.name] = windows
            return []
        start = windows[0][0]
        return [Fixed(target, start, start + visit.length_s, visit, "asked for by the observer")]

    def _held(self, first: Fixed, times: Sequence[Fixed]) -> Candidate:
        """The candidate of a star whose time is fixed. In a sequence, its visit is one exposure."""
        target, name = first.target, first.target.name
        visit = replace(first.visit, n_exp=1) if first.kind == "sequence" else first.visit
        spans = [(one.start, one.end) for one in times if one.target is target]
        if first.kind == "visit":  # the observer may be later than the plan
            others = open_windows(self._limits[name], visit, self._tonight)
            spans += [] if isinstance(others, str) else others
        night_value, marks = self._night_values.get(name), self._marks_of[name]
        windows = at_least(union(spans), visit.length_s)
        star = valued(target, night_value, marks, visit, windows, self._altitudes[name], self._tonight)
        return replace(in_light(star, self._tonight), why=first.why)
