"""Can the tests fail? Each small mistake below is made in a copy of the source, and its nearest tests run.

    python -m benchmarks.mutations [verdict] [offset] [goal] [price] [request]

When a rule is rewritten, write its mutation again: one that no longer applies is a miss.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.figures import figure, finish

ROOT = Path(__file__).resolve().parents[1]
SIGNALS, ZERO_POINTS = "inference/results/test_signals.py", "agent/measurements/test_zero_points.py"
GOAL = "planner/information/test_goal.py"
PRICES = (
    "planner/semester/test_allocation.py -k 'no_other or higher_price or setting_star or starved or left_to'"
)
FILE_KINDS = "agent/measurements/formats -k 'guessed_unit or lacks_its_index or offset or stated_km_s'"
LIST_KINDS = "agent/settings/targets/test_list_kinds.py -k table_alone"

# By kind of rule, source file and test file: the text, and what it is changed to.
MUTATIONS = {
    ("screen", "agent/web/report/plots/evidence.py", "agent/cli/test_questioning.py -k page_of_evidence"): [
        ("        if found.p_value < _SIGNIFICANCE:\n", "        if found.p_value > _SIGNIFICANCE:\n"),
        ("np.argmax(np.abs(found.k", "np.argmin(np.abs(found.k"),
    ],
    ("screen", "agent/export/csv_text.py", "agent/cli/test_paper.py -k stays"): [
        ("spreadsheet_cell(row.get(column))", "row.get(column)"),
    ],
    ("judge", "planner/simulation/truth.py", "planner/simulation/test_campaign.py -k wrong"): [
        ("return bool(secure), np.nan", "return False, np.nan"),
        ("(0.15, 99.85)", "(0, 100)"),
    ],
    ("night", "planner/tonight/candidates.py", "planner/tonight/test_utility.py"): [
        ("[self.price.visits] if telescope", "[] if telescope"),
        ("return self.price.value * self._in_conditions[1]", "return self._in_conditions[1]"),
    ],
    ("night", "planner/tonight/planning.py", "planner/tonight/test_utility.py -k award"): [
        ("idle=not (queue.ranking or undecided)", "idle=not queue.ranking"),
    ],
    ("night", "planner/sky/openings.py", "planner/sky -k openings"): [
        ("ends[own] - half", "ends[-1] - half"),
    ],
    ("night", "planner/valuation/exposure.py", "planner/valuation/test_exposure.py"): [
        ("if oscillation <= 2 * most else least", ""),
        ("best = max(best, int(np.argmax(visits <= enough)))", "pass"),
    ],
    ("request", "agent/requests/reconciliation.py", "agent/requests/test_portal.py -k 'kill or at_work'"): [
        ("id=hashlib.sha256(request.name.encode()).hexdigest()[:12],", ""),
        ("sleep(max(connection.TIMEOUT_S + 1 - age_s, 0))", "pass"),
    ],
    ("request", "planner/requests/visits.py", "planner/requests"): [
        ("own < KEEP_SHARE * best", "own < best"),
        ("self.given(design, visits[half:])", "design"),
        ("MAX_PASSES = 5", "MAX_PASSES = 1"),
    ],
    (
        "request",
        "agent/requests/reconciliation.py",
        "agent/requests/test_portal.py -k 'spent or cannot_be'",
    ): [
        (" and one.target not in refused]", "]"),
        ('elif request.name.rpartition("_")[0] not in held and', "elif"),
    ],
    ("verdict", "inference/results/vetting.py", SIGNALS): [
        ("SECURE = 0.99\n", "SECURE = 0.95\n"),
        ("(0.5 if loose else 1)", "1"),
        ("self.k < strength * largest", "self.k < largest"),
        ("not model or self.k > _STRONGEST_ACTIVITY", "not model"),
        ("chi2))[:-2]", "chi2))[:-1]"),
        ("(crosses and e > 0.7)", "crosses"),
        ("(self.period < CLOSE_BINARY or not self.open_period)", "True"),
    ],
    ("noise", "inference/model/cycle.py", "inference/model/test_cycle.py"): [
        ("(20.0, 25.0)", "(-20.0, 25.0)"),
        ("> _SHORTEST_SPAN:", "> 0:"),
    ],
    ("fit", "inference/sampling/demc.py", "inference/sampling/test_sampling.py -k pooled"): [
        ("run.family + FAMILIES * number", "run.family"),
    ],
    ("verdict", "inference/results/windows.py", SIGNALS): [
        ("probability = min(probability, _not_zero(posterior, orbit))", "pass"),
    ],
    ("verdict", "inference/results/flags.py", SIGNALS): [
        ("if not model.converged:", "if False:"),
        ("np.abs(outer / inner * q / p - 1)", "np.abs(outer / inner * p / q - 1)"),
    ],
    ("offset", "agent/measurements/merging/zero_points.py", ZERO_POINTS): [
        ("while by_date in corrected and not copy.measurement.raw:", "while by_date in corrected:"),
        ("not (series.named or _NAMED_ERA.search(instrument))", "not series.named"),
        ("stated.get(copy) or stated_at.get(by_date) or by_date", "stated.get(copy) or by_date"),
    ],
    ("offset", "agent/measurements/merging/shifts.py", ZERO_POINTS): [
        ("{1: math.inf, 2: 5, 3: 3}", "{1: math.inf, 2: 2, 3: 3}"),
        ("if not (all(sampled) if new[0]", "if not (any(sampled) if new[0]"),
        ("_BEYOND_DRIFT * drift, ", ""),
    ],
    ("offset", "agent/measurements/merging/series.py", ZERO_POINTS): [
        ("not old.withdrawn and errors[1] < _OTHER_UNIT * errors[0]", "not old.withdrawn"),
        ("series.stated.joined(novel.stated)", "series.stated"),
    ],
    ("offset", "agent/measurements/merging/boundaries.py", ZERO_POINTS): [
        ("if spans_nights(groups[value])", "if groups[value]"),
        ("0 < len(boundary.rows) < len(used)", "boundary.rows"),
    ],
    ("offset", "inference/results/steps.py", "inference/results/test_steps.py"): [
        ("[0, 1] < _ANTICORRELATED", "[0, 1] < 1"),
    ],
    ("offset", "agent/measurements/merging/provenance.py", ZERO_POINTS): [
        ("(old_drs and len(numbers) == 2)", "old_drs"),
    ],
    ("offset", "agent/measurements/merging/merged.py", "agent/measurements/test_merging.py"): [
        ("key = entry.zero_point, entry.steps", "key = entry.steps"),
    ],
    ("verdict", "inference/results/detection_limits.py", "inference/results/test_detection_limits.py"): [
        (
            "np.logaddexp(noise_odds(np.exp(middle)), alias_odds(np.exp(middle)))",
            "noise_odds(np.exp(middle))",
        ),
        ("np.log(labellings / k)", "np.log(labellings * k)"),
        ("np.percentile(least, [50, 90], axis=1)", "np.percentile(least, [30, 90], axis=1)"),
    ],
    ("verdict", "inference/population/completeness.py", "inference/population/test_completeness.py"): [
        ("is_covered * ndtr(", "ndtr("),
    ],
    ("goal", "planner/information/goal.py", GOAL): [
        ("(MIN_POINTS_TRANSITING if self.transiting else _MIN_POINTS_BLIND)", "MIN_POINTS_TRANSITING"),
        (".max(axis=(-2, -1), initial=0)", ".max(axis=-2).min(axis=-1, initial=1e9)"),
    ],
    ("goal", "planner/information/goal_status.py", GOAL): [
        (" and self.posterior.best.converged", ""),
        ("not has_open_period(posterior)", "True"),
        ("<= 1) and not self.untested", "<= 1)"),
        (" or any(planet.is_open for planet in self.planets)", ""),
        ("(highest - lowest) / 4", "0"),
    ],
    ("price", "planner/semester/pricing.py", PRICES): [
        ("index**weight / (stars[star][0].priority * BIT)", "index**weight / BIT"),
        (" + (1 - _GITTINS_WEIGHT) * tightness**2", ""),
        ("number > slot and", "number < slot and"),
        ("if turns[star] >= 1", "if turns[star] >= 0"),
    ],
    ("journal", "agent/store/replay.py", "agent/store/test_journal.py -k 'order or later'"): [
        ("{EVENT_KINDS} order by sequence, key", "{EVENT_KINDS} order by rowid"),
        ("kind != 'arrive' order by sequence, key", "kind != 'arrive' order by key"),
    ],
    ("journal", "agent/store/records.py", "agent/store/test_journal.py -k 'order or later'"): [
        ("copied - set(map(key_of, found))", "()"),
        ("coalesce(max(sequence), 0) + 1", "0"),
    ],
    ("job", "agent/jobs/table.py", "agent/jobs/test_table.py -k 'not real_worker'"): [
        (" and job.size <= due.size", ""),
        ("runs[1:] * (not entry.was_stopped)", "runs[1:]"),
        ("elif run.is_slow and not self._is_wanted(run)", "elif False"),
    ],
    ("mark", "planner/model/marks.py", "planner/model/test_marks.py"): [
        ("if a < end else b", "if a < start else b"),
        (" or mark.replaces_visit", ""),
    ],
    ("reading", "agent/measurements/formats/units.py", FILE_KINDS): [
        ("file.roles.double_lined or (", "("),
        ("min(rv) < 0 < max(rv) and ", ""),
    ],
    ("reading", "agent/measurements/formats/times.py", FILE_KINDS): [
        ("edges = (_FIRST_VELOCITIES - _REDUCED, FULL_DATE)", "edges = (FULL_DATE,)"),
        ("record.time, record.time_offset = record.time + offset, offset", "record.time += offset"),
    ],
    ("reading", "agent/settings/telescope.py", "agent/settings/test_loading.py -k senseless"): [
        ("later.first <= earlier.last", "later.first < earlier.last"),
    ],
    ("reading", "agent/measurements/formats/delimited.py", FILE_KINDS): [
        ('return index[0] == "0" or (', "return ("),
    ],
    ("reading", "agent/settings/targets/known_planets.py", LIST_KINDS): [
        ("for row in rows) + 3652.5", "for row in rows) + 36525"),
    ],
}


def run_tests(copy, tests):
    """Pytest's exit status: 0 if all pass, and 1 if a test fails."""
    path = os.pathsep.join(filter(None, [str(copy), os.environ.get("PYTHONPATH")]))
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "-p",
        "no:cacheprovider",
        *shlex.split(f"tests/{tests}"),
    ]
    return subprocess.run(
        command, cwd=copy, env=os.environ | {"PYTHONPATH": path}, capture_output=True
    ).returncode


def rewrite(path, text):
    path.write_text(text)
    for compiled in path.parent.glob(f"__pycache__/{path.stem}.*.pyc"):  # its stamp is in whole seconds
        compiled.unlink()


def outcome(copy, source, tests, old, new):
    path = copy / source
    sound = path.read_text()
    if sound.count(old) != 1:
        return "DOES NOT APPLY"
    rewrite(path, sound.replace(old, new))
    try:
        return {0: "SURVIVED", 1: "caught"}.get(run_tests(copy, tests), "BROKE THE RUN")
    finally:
        rewrite(path, sound)


def main(kinds):
    chosen = {key: changes for key, changes in MUTATIONS.items() if not kinds or key[0] in kinds}
    outcomes = []
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "rvqueue"
        for folder in ("agent", "planner", "inference", "benchmarks", "tests"):
            shutil.copytree(ROOT / folder, copy / folder)
        shutil.copy(ROOT / "pyproject.toml", copy)
        for tests in dict.fromkeys(tests for *_, tests in chosen):
            if run_tests(copy, tests):
                sys.exit(f"tests/{tests} fails with no mutation")
        for (kind, source, tests), changes in chosen.items():
            for old, new in changes:
                outcomes.append(outcome(copy, source, tests, old, new))
                print(f"{outcomes[-1]:<15}{kind:<8}{Path(source).name:<16}{old.strip()[:70]}", flush=True)
    figure("mutations that a test catches", outcomes.count("caught"), at_least=len(outcomes))
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
