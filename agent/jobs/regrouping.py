"""Words for a fit that was made again because its measurements' zero points were split or joined."""

from agent.base.words import counted
from inference import Velocities


def regrouping(before: Velocities, now: Velocities) -> str:
    """Empty unless the measurements that both hold are grouped otherwise. A new label alone is no change."""
    earlier = dict(zip(zip(before.bjd, before.rv, strict=True), before.instrument, strict=True))
    rows = zip(zip(now.bjd, now.rv, strict=True), now.instrument, strict=True)
    pairs = {(earlier[row], label) for row, label in rows if row in earlier}
    old, new = {label for label, _ in pairs}, sorted({label for _, label in pairs})
    if len(pairs) == len(old) == len(new):
        return ""
    return (
        f"it was fitted again, as the rules for zero points now give {counted(len(new), 'offset')}"
        f" ({', '.join(new)}) to measurements that had {len(old)}: `rvqueue data list` has the reasons"
    )
