"""planets.csv: a catalogue that gives the stars of the target list their known planets."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from agent.base.names import star_key
from agent.base.words import some_of
from agent.settings.targets.catalogue import Catalogue, Host
from agent.settings.targets.coordinates import SAME_PLACE_ARCSEC, arcseconds_between, at_epoch_2000
from agent.settings.targets.fields import STAR_FIELDS
from agent.settings.targets.notes import notes_on
from agent.settings.targets.rows import IMPOSSIBLE
from agent.settings.targets.target_list import TargetList
from planner.model.target import Target


def with_planets(listed: TargetList, catalogue: Catalogue) -> TargetList:
    """The list with the planets, aliases and stellar values that the catalogue has for its stars."""
    if not (hosts := catalogue.hosts) and not catalogue.notes:
        return listed
    matched = _matches(listed, hosts)
    targets, planets, notes = [], dict(listed.planets), []
    for target in listed.targets:
        if host := matched.get(target.name):
            if not any(listed.find(name) is target for name in host.names):
                notes.append(f"{host.names[0]} is taken to be {target.name}, as it is in the same place")
            if host.false_positive:
                notes.append(f"{target.name} gets no planet: {host.false_positive}")
            own = planets.get(target.name, ())  # the list's own ephemerides overrule the catalogue's
            added = (known for known in host.planets if not any(p.is_same_as(known) for p in own))
            planets[target.name] = (*own, *added)
            aliases = (*target.aliases, *(name for name in host.names if listed.find(name) is None))
            target = replace(target, aliases=aliases, **_blanks_filled(target, host))
        targets.append(target)
    ours = {host.line for host in matched.values()}
    if listed.targets and not matched:
        notes.append("none of its stars is in targets.csv: add their names there, as aliases")
    elif others := [host.names[0] for host in hosts if host.line not in ours]:
        notes.append(f"not used, as targets.csv does not list them: the rows of {some_of(others)}")
    remarks = (r for host in hosts for r in host.remarks if host.line in ours or r[0].startswith(IMPOSSIBLE))
    notes += [*notes_on(remarks), *catalogue.notes]
    return TargetList(tuple(targets), (*listed.notes, *(f"planets.csv: {note}" for note in notes)), planets)


def _blanks_filled(target: Target, host: Host) -> dict[str, Any]:
    """The stellar parameters that only the catalogue has. Its mass_error goes only with its own mass."""
    facts = {name.removeprefix("star_"): host.values[name] for name in STAR_FIELDS if name in host.values}
    if target.mass not in (None, facts.get("mass")):
        facts.pop("mass_error", None)
    return {name: value for name, value in facts.items() if getattr(target, name) is None}


def _matches(listed: TargetList, hosts: Sequence[Host]) -> dict[str, Host]:
    """The host that each listed star is, by the star's name: one that shares a name, or else its place."""
    by_key = {star_key(name): host for host in hosts for name in host.names}
    matched: dict[str, Host] = {}
    used: set[int] = set()
    placed = sorted((host for host in hosts if host.is_placed), key=_declination)
    keys = ((target, map(star_key, (target.name, *target.aliases))) for target in listed.targets)
    named = ((target, [by_key[key] for key in own if key in by_key][:1]) for target, own in keys)
    nearby = ((target, _hosts_at(target, placed)) for target in listed.targets if target.name not in matched)
    for target, found in chain(named, nearby):
        if len(found) == 1 and found[0].line not in used:
            matched[target.name] = found[0]
            used.add(found[0].line)
    return matched


def _declination(host: Host) -> float:
    return host.values["dec"]


def _hosts_at(target: Target, hosts: list[Host]) -> list[Host]:
    """The hosts at the target's position, at their own epoch or in 2000. `hosts` is sorted by dec."""
    first, last = (bisect_left(hosts, target.dec + side, key=_declination) for side in (-0.05, 0.05))
    found = []
    for host in hosts[first:last]:
        then = host.values["ra"], host.values["dec"]
        motion = host.values.get("pmra", target.pmra), host.values.get("pmdec", target.pmdec)
        places = (then, at_epoch_2000(*then, *motion, host.values["epoch"])[:2])
        if any(arcseconds_between(target.ra, target.dec, *place) < SAME_PLACE_ARCSEC for place in places):
            found.append(host)
    return found
