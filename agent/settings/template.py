"""The commented rvqueue.toml that a new observatory starts with."""

import json
from importlib.resources import files
from string import Template

from planner.model.site import Site


def settings_text(site: Site) -> str:
    """The text of a new rvqueue.toml for a site."""
    lines = (
        f"name = {json.dumps(site.name, ensure_ascii=False)}",
        f"latitude = {site.latitude}  # degrees",
        f"longitude = {site.longitude}  # degrees, east positive",
        f"height = {site.height:g}  # metres",
        f'timezone = "{site.timezone}"',
    )
    template = files(__package__).joinpath("template.toml").read_text(encoding="utf-8")
    return Template(template).substitute(site="\n".join(lines))
