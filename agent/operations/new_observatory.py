"""Making an observatory folder."""

from pathlib import Path

from agent.base.atomic import write_atomically
from agent.base.errors import InputError
from agent.base.folder import Observatory
from agent.settings.template import settings_text
from planner.model.site import Site


def create_observatory(root: Path, site: Site, targets: str = "name,ra,dec,vmag,priority\n") -> Observatory:
    """Write an observatory's folders, settings and target list, and return it. Never overwrites."""
    folder = Observatory(root.absolute())
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file: name a folder")
    if folder.settings.exists():
        raise InputError(f"{folder.settings} already exists: edit it, or name another folder")
    folder.make_folders()
    if not folder.targets.exists():
        write_atomically(folder.targets, targets)
    write_atomically(folder.settings, settings_text(site))
    return folder
