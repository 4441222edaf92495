"""The unit of velocities and errors: as stated, else by the format, else by their sizes."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from agent.measurements.formats.columns import Roles
from agent.measurements.formats.dialects import Dialect
from agent.measurements.formats.options import ReadOptions
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import Record
from agent.measurements.formats.table import Column, Table
from agent.measurements.formats.wording import METRES_A_SECOND, unit_in_comments, unit_in_label
from agent.measurements.measurement import Caveat, Measurement, Note
from agent.measurements.spectrographs import spectrograph_named
from planner.model.telescope import instrument_key

# In published files, typical errors are at most this in km/s, and at least the next in m/s.
_MOST_IN_KM_S, _LEAST_IN_M_S = 0.08, 0.14
# Few spectrographs give smaller errors than this, in m/s.
_BEST_USUAL = 0.3
# No spectrograph reaches 1 cm/s, so a smaller error is not in m/s, whatever the format's habit.
_IMPOSSIBLE_IN_M_S = 0.01
# Faster than any star with planets, in km/s.
_FASTEST = 1500
# Few stars are faster than this in km/s, and few velocities rougher than the next.
_FAST, _ROUGHEST = 400, 10
# Velocities cannot agree this many times better than their errors, over this many rows.
_TOO_STEADY, _STEADY_ROWS = 30, 5
# Weather changes an instrument's errors by tens at most; a wrong unit changes them by a thousand.
_ERROR_CHANGE = 150


def choose_units(
    table: Table, roles: Roles, records: list[Record], dialect: Dialect, options: ReadOptions
) -> tuple[float, float, list[Note]]:
    """The factors that bring velocities and errors to m/s, and notes on how they were found."""
    rv, error, series = table.columns[roles.rv], table.columns[roles.error], defaultdict(list)
    for record in records:
        series[record.instrument, record.target].append(record)
    keyword = unit_in_label(
        table.keyword("valueunits", "rvunits", "rvunit", "velocityunits", "units", "unit")
    )
    rv_stated = _stated(rv) or keyword or unit_in_comments(table.comments, "rv")
    error_stated = _stated(error) or (None if _stated(rv) else unit_in_comments(table.comments, "error"))
    unit = options.unit or rv_stated or error_stated or _unstated(records, list(series.values()), dialect)
    guessed = not (options.unit or rv_stated or error_stated) and unit != dialect.unit
    if options.unit:
        why = "the settings say so"
        error_stated = error_stated if error_stated != rv_stated else None
    elif rv_stated or error_stated:
        why = "the file says so"
    else:
        why = f"that is the format's unit ({dialect.name})"
    error_unit = options.error_unit or error_stated or unit
    factor, error_factor = METRES_A_SECOND[unit], METRES_A_SECOND[error_unit]
    speed = median(abs(record.rv) for record in records) * factor / 1000
    if speed > _FASTEST:
        raise Refusal(
            f"the velocity unit cannot be {unit}: the star would move at {speed:.0f} km/s", unit="m/s"
        )
    if not (options.error_unit or (rv_stated and error_stated)):
        for one in series.values():
            _check_same_unit(one)
    other = "m/s" if unit == "km/s" else "km/s"
    notes: list[Note] = [f"velocities read as {unit}, because {why}"]
    if guessed:
        text = (
            f"velocities read as {unit}, which is guessed from the size of the errors, as no unit is stated"
        )
        notes = [Caveat(text, f'unit = "{other}"')]
    if guessed and unit == "m/s":
        if any(_looks_like_a_binary(one, roles.double_lined) for one in series.values()):
            raise Refusal(
                "the velocity unit is not stated. Is it m/s (--unit m/s), as the errors suggest? The"
                " velocities look like a binary star's, in km/s (--unit km/s)",
                unit="km/s",
            )
        if any(_could_be_km_s(one, dialect) for one in series.values()):
            doubt = ", but they could be km/s, and the file cannot settle it"
            notes = [Caveat(text + doubt, 'unit = "m/s" or unit = "km/s"', warning=True)]
    if error_unit != unit:
        notes.append(f"errors read as {error_unit}, as stated")
    if (typical := _typical_error(records) * error_factor) < _IMPOSSIBLE_IN_M_S:
        doubt = f"errors of {typical:.2g} m/s are too small to be true"
        if not (options.unit or options.error_unit):
            cure = "error_unit" if error_unit != unit or speed > _FAST / 1000 else "unit"
            raise Refusal(f"the velocity unit is in doubt: {doubt}", **{cure: "km/s"})
        notes.append(Caveat(doubt, f'unit = "{other}"', warning=True))
    return factor, error_factor, notes


def check_against_earlier(
    new: Sequence[Measurement], earlier: Sequence[Measurement], factor: float, *, unit_given: bool
) -> None:
    """Refuses one star's measurements from one instrument if they are in another unit than before."""
    key = instrument_key(new[0].instrument)
    again = {round(m.bjd, 1) for m in new}  # a file that comes again, to mend its unit, replaces its rows
    old = [m for m in earlier if not m.withdrawn and instrument_key(m.instrument) == key]
    old = [m for m in old if round(m.bjd, 1) not in again] if unit_given else old
    if not old:
        return
    errors, speeds = (
        [median(abs(getattr(m, field)) for m in measurements) for measurements in (new, old)]
        for field in ("error", "rv")
    )
    # A star's own motion of many km/s, seen again a thousand times smaller or larger.
    rescaled = max(speeds) > 1000 and abs(1000 * min(speeds) / max(speeds) - 1) < 0.01
    rescaled = rescaled and max(errors) > 10 * min(errors)
    if max(errors) > _ERROR_CHANGE * min(errors) or rescaled:
        raise Refusal(
            f"the velocity unit contradicts earlier data: {quoted(new[0].target)} has errors near"
            f" {errors[0]:.3g} m/s here, but near {errors[1]:.3g} m/s before with this instrument."
            " If the earlier data are wrong, withdraw them; if both are right, name another instrument",
            unit="km/s" if errors[0] < errors[1] and factor == 1 else "m/s",
        )


def _stated(column: Column) -> str | None:
    described = unit_in_label(column.description) if "/" in column.description else None
    return unit_in_label(column.unit) or unit_in_label(column.label) or described


def _typical_error(records: list[Record]) -> float:
    return median(record.error for record in records)


def _unstated(records: list[Record], series: list[list[Record]], dialect: Dialect) -> str:
    typical = _typical_error(records)
    errors = [_typical_error(one) for one in series]
    if min(errors) < _IMPOSSIBLE_IN_M_S and max(errors) > max(_LEAST_IN_M_S, _ERROR_CHANGE * min(errors)):
        raise Refusal(
            f"the velocity unit seems to differ between rows, with errors near {min(errors):.2g} and near"
            f" {max(errors):.2g}. Split the file, unless one unit is right for all",
            unit="km/s",
        )
    fast = median(abs(record.rv) for record in records) > _FASTEST
    if dialect.unit and (typical > _MOST_IN_KM_S or (fast and typical >= _IMPOSSIBLE_IN_M_S)):
        return dialect.unit
    if typical >= _LEAST_IN_M_S or (fast and typical > _MOST_IN_KM_S):
        return "m/s"
    if not fast and typical <= (_IMPOSSIBLE_IN_M_S if dialect.unit == "m/s" else _MOST_IN_KM_S):
        return "km/s"
    cause = f"the velocity unit is not stated, and errors near {typical:.2g}"
    if fast:
        raise Refusal(f"{cause} suggest km/s while the velocities suggest m/s", unit="m/s", error_unit="km/s")
    likelier = dialect.unit or ("m/s" if typical**2 > _MOST_IN_KM_S * _LEAST_IN_M_S else "km/s")
    choices = " or ".join(
        f"in {unit} (--unit {unit})" for unit in sorted(("m/s", "km/s"), key=likelier.__ne__)
    )
    raise Refusal(
        f"{cause} could be {choices}. Find out which: the first is only the likelier", unit=likelier
    )


def _looks_like_a_binary(records: list[Record], double_lined: bool) -> bool:
    """Whether values that km/s would allow have a mirror image, or vary by 200 unusually small errors."""
    velocities, error = [record.rv for record in records], _typical_error(records)
    is_precise = error < _BEST_USUAL and not spectrograph_named(records[0].instrument)
    is_wide = max(velocities) - min(velocities) > 200 * error
    return max(map(abs, velocities)) < _FAST and (double_lined or (is_precise and is_wide))


def _could_be_km_s(records: list[Record], dialect: Dialect) -> bool:
    """Whether velocities with errors that suggest m/s look like a star's whole velocity in km/s.

    In m/s, a whole velocity is thousands and a relative one lies about 0.
    """
    velocities = [record.rv for record in records]
    if max(map(abs, velocities)) > _FAST or _typical_error(records) > _ROUGHEST:
        return False
    if spectrograph_named(records[0].instrument):  # which would never be as rough as this in km/s
        return False
    spread = max(max(velocities) - min(velocities), _typical_error(records))
    return dialect.either_unit or (len(records) >= _STEADY_ROWS and abs(median(velocities)) > spread)


def _check_same_unit(records: list[Record]) -> None:
    velocities = [record.rv for record in records]
    spread = max(velocities) - min(velocities)
    if len(records) >= _STEADY_ROWS and 0 < _TOO_STEADY * spread < _typical_error(records):
        raise Refusal(
            f"the velocity unit seems to differ from the errors': the velocities span only {spread:.2g},"
            f" with errors near {_typical_error(records):.2g}",
            unit="km/s",
            error_unit="m/s",
        )
