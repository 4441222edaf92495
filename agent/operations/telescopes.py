"""Choosing one of an observatory's telescopes. Its name is "" where there is no [telescopes] table."""

from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.store.listed import telescope_names


def chosen_telescope(
    folder: Observatory, name: str | None, *, or_first: bool = False, option: str = "--telescope "
) -> str:
    """Return the telescope's name as configured; with no `name`, the only one, or the first if `or_first`."""
    names = known_telescopes(folder)
    if not name and (or_first or len(names) == 1):
        return names[0]
    if name and (found := [each for each in names if each.casefold() == name.casefold()]):
        return found[0]
    if names == ("",):
        raise InputError(f"there is no telescope {name!r}, as rvqueue.toml has no [telescopes]: leave it out")
    lack = f"there is no telescope {name!r}" if name else "this observatory has several telescopes"
    raise InputError(f"{lack}: give {option}{' or '.join(names)}")


def known_telescopes(folder: Observatory) -> tuple[str, ...]:
    """Return the telescopes' names, or ("",) if the settings cannot be read, so that `status` still works."""
    try:
        return telescope_names(folder)
    except (InputError, OSError):
        return ("",)
