"""Words for a fit that was made again because its measurements' zero points were split or joined."""

from agent.base.words import counted
from inference import Velocities


def regrouping(before: Velocities, now: Velocities) -> str:
    """A note if the measurements that both hold have other offsets or steps. A new name is no change."""
    earlier, later = _zero_points(before), _zero_points(now)
    pairs = {(earlier[row], names) for row, names in later.items() if row in earlier}
    old, new = {names for names, _ in pairs}, {names for _, names in pairs}
    if len(pairs) == len(old) == len(new):
        return ""
    offsets, steps = sorted({names[0] for names in new}), {name for names in new for name in names[1:]}
    weighed = f" and {counted(len(steps), 'possible step')}" if steps else ""
    return (
        f"it was fitted again, as the rules for zero points now give {counted(len(offsets), 'offset')}"
        f" ({', '.join(offsets)}){weighed} to measurements that had {len({names[0] for names in old})}:"
        " `rvqueue data list` has the reasons"
    )


def _zero_points(data: Velocities) -> dict[tuple[float, float], tuple[str, ...]]:
    """By time and velocity, each measurement's instrument and then the names of the steps that shift it."""
    return {
        (data.bjd[row], data.rv[row]): (name, *(step.name for step in data.steps if step.rows[row]))
        for row, name in enumerate(data.instrument)
    }
