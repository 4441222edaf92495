"""The table for a proposal."""

import csv

from agent.export.proposal import proposal_csv


def test_idle_hours_that_buy_no_chance_are_planned_but_not_needed():
    def star(name, hours, chance, hours_range):
        figures = {"hours": 1.5 * hours, "clear_hours": hours, "visits": 3, "finish_probability": chance}
        return {"target": name, "hours_range": hours_range, "expected_k": [], **figures}

    stars = [star("easy", 2, 0.9, [1, 3]), star("hopeless", 40, 0, [None, None]), star("no goal", 4, 0, None)]
    rows = csv.DictReader(proposal_csv({"targets": stars}).splitlines())
    hours = {row["target"]: (float(row["hours_needed"]), float(row["hours_planned"])) for row in rows}
    assert hours == {"easy": (2, 3), "hopeless": (0, 60), "no goal": (4, 6), "total": (6, 69)}
