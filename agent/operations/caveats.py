"""What was guessed or decided in reading and merging the stored files, for `status` and `data list`."""

from collections.abc import Iterable
from typing import Any

from agent.measurements.measurement import Caveat
from agent.store.snapshot import Snapshot

HOW_TO_SETTLE = (
    "To settle one, put its setting in a [[files]] rule, and copy the file from archive/ to inbox/."
)


def caveats_in(snapshot: Snapshot) -> list[tuple[str | None, Caveat]]:
    """Return each stored caveat with its star's name, or with None for a file that gave no measurement."""
    of_files = [
        (None, caveat._replace(text=f"{arrival.file}: {caveat.text}"))
        for arrival in snapshot.arrivals
        if not arrival.count
        for caveat in arrival.caveats
    ]
    return [*of_files, *((star.target, caveat) for star in snapshot.stars for caveat in star.caveats)]


def warning_words(caveat: Caveat) -> str:
    """Return a caveat's text for the list of problems, with where to put the setting that overrules it."""
    cure = f". Put {caveat.setting} in a [[files]] rule, and copy the file from archive/ to inbox/"
    return caveat.text + cure * bool(caveat.setting)


def caveats_json(caveats: Iterable[tuple[str | None, Caveat]]) -> list[dict[str, Any]]:
    """Return each (star, caveat) as a JSON object with the star's name under `target`."""
    return [{"target": star, **caveat._asdict()} for star, caveat in caveats]
