"""The unit of velocities and errors: as stated, else by the format, else by their sizes."""

from functools import cache
from statistics import median
from typing import NamedTuple

from agent.measurements.formats.labels import unit_in_comments, unit_in_label
from agent.measurements.formats.refusal import Refusal, quoted
from agent.measurements.formats.rows import ParsedFile, Record
from agent.measurements.formats.table import Column
from agent.measurements.measurement import Caveat, Measurement
from agent.measurements.spectrographs import spectrograph_named
from planner.model.telescope import instrument_key

_METRES_A_SECOND = {"m/s": 1.0, "km/s": 1000.0, "cm/s": 0.01}
# In published files, median errors are at most this in km/s, and at least the next in m/s.
_MAX_ERROR_KM_S, _MIN_ERROR_M_S = 0.08, 0.14
# No spectrograph reaches 1 cm/s, so a smaller error is not in m/s, whatever the format's habit.
_IMPOSSIBLE_ERROR_M_S = 0.01
# The known spectrographs do better than this on all but hot or very faint stars.
_MAX_PRECISE_ERROR_KM_S = 0.5
# Faster than any star with planets.
_MAX_SPEED_KM_S = 1500
# Weather changes an instrument's errors by tens at most; a wrong unit changes them by a thousand.
_MAX_ERROR_RATIO = 150


class _Sizes(NamedTuple):
    """The median error, the median |rv| and the range of rv of some rows, in their file's unit."""

    error: float
    speed: float
    spread: float

    @classmethod
    def of(cls, rows: list[Record] | list[Measurement]) -> "_Sizes":
        rv = [row.rv for row in rows]
        return cls(median(row.error for row in rows), median(map(abs, rv)), max(rv) - min(rv))


def convert_units(file: ParsedFile) -> None:
    """Brings the records' velocities and errors to m/s. Refuses a unit that their values contradict."""
    table, options, sizes = file.table, file.options, _Sizes.of(file.records)
    in_label, error_stated = (_stated_unit(table.columns[i]) for i in (file.roles.rv, file.roles.error))
    keyword = table.keyword("valueunits", "rvunits", "rvunit", "velocityunits", "units", "unit")
    rv_stated = in_label or unit_in_label(keyword) or unit_in_comments(table.comments, "rv")
    error_stated = error_stated or (None if in_label else unit_in_comments(table.comments, "error"))
    if file.dialect.error_unit:
        rv_stated, error_stated = rv_stated or file.dialect.unit, error_stated or file.dialect.error_unit
    if unit := options.unit or rv_stated or error_stated:
        file.notes.append(
            f"velocities read as {unit}, because the {'settings say' if options.unit else 'file says'} so"
        )
    else:
        unit = _unit_by_size(file, sizes)
        file.notes.append(_note_on_unstated(file, unit))
    error_unit = options.error_unit or (error_stated if error_stated != rv_stated else None) or unit
    factor, error_factor = _METRES_A_SECOND[unit], _METRES_A_SECOND[error_unit]
    if (speed := sizes.speed * factor / 1000) > _MAX_SPEED_KM_S:
        raise Refusal(
            f"the velocity unit cannot be {unit}: the star would move at {speed:.0f} km/s", unit="m/s"
        )
    if rv_stated == error_unit == "km/s" and not options.unit:
        _check_not_relative_m_s(file)
    for series in [] if options.error_unit or (rv_stated and error_stated) else file.series():
        _check_errors_have_same_unit(series)
    if error_unit != unit:
        file.notes.append(f"errors read as {error_unit}, as stated")
    if sizes.error * error_factor < _IMPOSSIBLE_ERROR_M_S:
        doubt = f"errors of {sizes.error * error_factor:.2g} m/s are too small to be true"
        if not (options.unit or options.error_unit):
            cure = "error_unit" if error_unit != unit or speed > 0.4 else "unit"
            raise Refusal(f"the velocity unit is in doubt: {doubt}", **{cure: "km/s"})
        file.notes.append(Caveat(doubt, 'unit = "km/s"', warning=True))
    for record in file.records:
        record.rv, record.error = _scaled(record.rv, factor), _scaled(record.error, error_factor)
    if table.layout != "FITS" or not file.dialect.name or options.unit:  # a known pipeline's unit is certain
        _check_against_earlier(file, factor)


def _stated_unit(column: Column) -> str | None:
    described = unit_in_label(column.description) if "/" in column.description else None
    return unit_in_label(column.unit) or unit_in_label(column.label) or described


def _scaled(value: float, factor: float) -> float:
    """The product without rounding error: 22.413 km/s is 22413 m/s, not 22413.000000000004."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _unit_by_size(file: ParsedFile, sizes: _Sizes) -> str:
    """The unit that the format and the size of the errors point to. Refuses sizes that suit both."""
    usual, error, errors = file.dialect.unit, sizes.error, [_Sizes.of(one).error for one in file.series()]
    if min(errors) < _IMPOSSIBLE_ERROR_M_S and max(errors) > max(
        _MIN_ERROR_M_S, _MAX_ERROR_RATIO * min(errors)
    ):
        raise Refusal(
            f"the velocity unit seems to differ between rows, with errors near {min(errors):.2g} and near"
            f" {max(errors):.2g}. Split the file, unless one unit is right for all",
            unit="km/s",
        )
    too_fast = sizes.speed > _MAX_SPEED_KM_S
    if usual and (error > _MAX_ERROR_KM_S or (too_fast and error >= _IMPOSSIBLE_ERROR_M_S)):
        return usual
    if error >= _MIN_ERROR_M_S or (too_fast and error > _MAX_ERROR_KM_S):
        return "m/s"
    if not too_fast and error <= (_IMPOSSIBLE_ERROR_M_S if usual == "m/s" else _MAX_ERROR_KM_S):
        return "km/s"
    cause = f"the velocity unit is not stated, and errors near {error:.2g}"
    if too_fast:
        raise Refusal(f"{cause} suggest km/s while the velocities suggest m/s", unit="m/s", error_unit="km/s")
    first = usual or ("m/s" if error**2 > _MAX_ERROR_KM_S * _MIN_ERROR_M_S else "km/s")
    choices = (f"in {unit} (--unit {unit})" for unit in sorted(("m/s", "km/s"), key=first.__ne__))
    cure = "Find out which: the first is only the likelier"
    raise Refusal(f"{cause} could be {' or '.join(choices)}. {cure}", unit=first)


def _note_on_unstated(file: ParsedFile, unit: str) -> str | Caveat:
    """The note on a unit that the file does not state. Refuses m/s for what looks like a binary in km/s."""
    if unit == file.dialect.unit:
        return f"velocities read as {unit}, because that is the format's unit ({file.dialect.name})"
    text = f"velocities read as {unit}, which is guessed from the size of the errors, as no unit is stated"
    note = Caveat(text, f'unit = "{"m/s" if unit == "km/s" else "km/s"}"')
    for series in file.series() if unit == "m/s" else []:
        (error, speed, spread), is_known = _Sizes.of(series), spectrograph_named(series[0].instrument)
        if max(abs(record.rv) for record in series) > 400:  # few stars are faster, in km/s
            continue
        # Only the best spectrographs reach 0.3 m/s, and they are seldom spent on a giant planet.
        if file.roles.double_lined or (not is_known and error < 0.3 and spread > 200 * error):
            raise Refusal(
                "the velocity unit is not stated. Is it m/s (--unit m/s), as the errors suggest? The"
                " velocities look like a binary star's, in km/s (--unit km/s)",
                unit="km/s",
            )
        # In m/s an absolute velocity is thousands, and a relative one lies about 0.
        is_absolute = len(series) >= 5 and speed > max(spread, error)
        if not is_known and error <= 10 and (is_absolute or file.dialect.either_unit):
            doubt = ", but they could be km/s, and the file cannot settle it"
            note = Caveat(text + doubt, 'unit = "m/s" or unit = "km/s"', warning=True)
    return note


def _check_not_relative_m_s(file: ParsedFile) -> None:
    """Refuses a stated km/s for a precise spectrograph's velocities that lie about 0, with large errors."""
    for series in file.series():
        rv, sizes = [record.rv for record in series], _Sizes.of(series)
        is_relative = len(rv) >= 5 and min(rv) < 0 < max(rv) and sizes.error > _MAX_PRECISE_ERROR_KM_S
        if is_relative and (known := spectrograph_named(series[0].instrument)):
            raise Refusal(
                f"the velocity unit is stated as km/s (--unit km/s), but errors near {sizes.error:.2g} from"
                f" {known.name} and velocities about 0 suggest m/s",
                unit="m/s",
            )


def _check_errors_have_same_unit(series: list[Record]) -> None:
    """Refuses five or more velocities that agree 30 times better than their errors."""
    error, _, spread = _Sizes.of(series)
    if len(series) >= 5 and 0 < 30 * spread < error:
        sizes = f"the velocities span only {spread:.2g}, with errors near {error:.2g}"
        raise Refusal(
            f"the velocity unit seems to differ from the errors': {sizes}", unit="km/s", error_unit="m/s"
        )


def _check_against_earlier(file: ParsedFile, factor: float) -> None:
    """Refuses a star's velocities from an instrument if they seem to be in another unit than before."""
    earlier = cache(file.context.earlier)
    for series in file.series():
        star, key = series[0].target, instrument_key(series[0].instrument)
        # A file that comes again, to mend its unit, replaces its rows.
        again = {round(r.time, 1) for r in series if file.options.unit or file.options.error_unit}
        before = [m for m in earlier(star) if not m.withdrawn and instrument_key(m.instrument) == key]
        if not (before := [m for m in before if round(m.bjd, 1) not in again]):
            continue
        new, old = _Sizes.of(series), _Sizes.of(before)
        (slow, fast), ratio = (
            sorted((new.speed, old.speed)),
            max(new.error / old.error, old.error / new.error),
        )
        # A star's own motion of many km/s, seen again a thousand times smaller or larger.
        is_rescaled = fast > 1000 and abs(1000 * slow / fast - 1) < 0.01 and ratio > 10
        if ratio > _MAX_ERROR_RATIO or is_rescaled:
            raise Refusal(
                f"the velocity unit contradicts earlier data: {quoted(star)} has errors near"
                f" {new.error:.3g} m/s here, but near {old.error:.3g} m/s before with this instrument."
                " If the earlier data are wrong, withdraw them; if both are right, name another instrument",
                unit="km/s" if new.error < old.error and factor == 1 else "m/s",
            )
