"""Everything that a settings file may hold."""

import re
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from agent.base.names import star_key
from agent.measurements.formats.options import FileRule
from agent.settings.planet import combined_planets
from agent.settings.sequences import SequenceTable
from agent.settings.star import Noise, PriorsTable, StarTable, Stop
from agent.settings.table import Count, Number, Positive, Table, within
from agent.settings.targets.target_list import TargetList
from agent.settings.telescope import TelescopeTable
from planner.model.marks import VELOCITY_DELAY_H
from planner.model.site import Site
from planner.model.target import Target

# A telescope's name is also that of its folder in queue/, on any file system.
_TELESCOPE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")


class MeasurementsTable(Table):
    bin_minutes: Annotated[Number, Field(ge=0, le=1e6)] = 0


class SurveyPriors(PriorsTable):
    max_planets: Annotated[Count, Field(ge=1, le=10)] = 8
    planets_per_star: Annotated[Positive, within(1e-6, 100)] | None = None


class ServiceTable(Table):
    workers: Annotated[Count, Field(le=1024)] = 0
    cluster: str = ""
    fit_timeout_s: Annotated[Positive, Field(le=1e9)] = 1800
    settle_s: Annotated[Number, Field(ge=0, le=86400)] = 10
    report: bool = True
    velocity_delay_h: Annotated[Positive, Field(le=1e5)] = VELOCITY_DELAY_H


class ProgramTable(Table):
    stop: Stop | None = None


class Settings(TelescopeTable):
    """The whole of rvqueue.toml."""

    priors: SurveyPriors = Field(default_factory=SurveyPriors)
    measurements: MeasurementsTable = Field(default_factory=MeasurementsTable)
    service: ServiceTable = Field(default_factory=ServiceTable)
    files: tuple[FileRule, ...] = ()
    sequences: tuple[SequenceTable, ...] = ()
    targets: dict[str, StarTable] = Field(default_factory=dict)
    telescopes: dict[str, TelescopeTable] = Field(default_factory=dict)
    stop: Stop | None = None
    programs: dict[str, ProgramTable] = Field(default_factory=dict)
    _listed: TargetList = PrivateAttr(default_factory=TargetList)

    @field_validator("telescopes", mode="before")
    @classmethod
    def _inherit_from_top_level(cls, telescopes: Any, info: ValidationInfo) -> Any:
        """Fills the telescopes' tables before they are validated, as a check may span inherited keys."""
        if not isinstance(telescopes, dict):
            return telescopes
        return {
            name: _with_inherited_keys(own, info.data) if isinstance(own, dict) else own
            for name, own in telescopes.items()
        }

    @field_validator("telescopes")
    @classmethod
    def _check_folder_names(cls, telescopes: dict[str, TelescopeTable]) -> dict[str, TelescopeTable]:
        for name in telescopes:
            if not _TELESCOPE_NAME.fullmatch(name):
                raise ValueError(f"{name!r:.60} cannot name a folder: use up to 40 letters, digits, - and _")
        if len({name.lower() for name in telescopes}) < len(telescopes):
            raise ValueError("give names that differ in more than their capitals")
        return telescopes

    @field_validator("targets")
    @classmethod
    def _check_distinct_stars(cls, targets: dict[str, StarTable]) -> dict[str, StarTable]:
        spellings: dict[str, str] = {}
        for name in targets:
            if (first := spellings.setdefault(star_key(name), name)) != name:
                raise ValueError(f'"{first}" and "{name}" are one star: spell it in one way throughout')
        return targets

    @cached_property
    def _stars(self) -> dict[str, StarTable]:
        return {star_key(name): star for name, star in self.targets.items()}

    def with_catalogue(self, listed: TargetList) -> Self:
        """These settings, with the planets and the values that the lists give their stars."""
        settings = self.model_copy()
        settings._listed = listed
        return settings

    def listed(self, *names: str) -> Target | None:
        """The target list's entry for the star with these names, or None."""
        return next(filter(None, map(self._listed.find, names)), None)

    def star(self, *names: str) -> StarTable:
        """The settings of the star with these names, with the planets that its list or catalogue adds."""
        star = self._star_table(names)
        known = self._listed.planets.get(target.name, ()) if (target := self.listed(*names)) else ()
        if not known or ("planets" in star.model_fields_set and not star.planets):
            return star
        return star.model_copy(update={"planets": combined_planets(known, star.planets)})

    def _star_table(self, names: tuple[str, ...]) -> StarTable:
        """The star's table as the file has it. The first name's table overrules the others'."""
        star = StarTable()
        for key in map(star_key, reversed(names)):
            if key in self._stars:
                star = star.overridden_by(self._stars[key])
        return star

    def stop_for(self, program: str) -> Stop | None:
        """The stopping rule of a programme's stars that have none of their own."""
        rules = (table.stop for name, table in self.programs.items() if name.casefold() == program.casefold())
        return next(rules, None) or self.stop

    def noise_for(self, *names: str) -> Noise | None:
        """The noise model that is set for the star with these names, or None if it is left to the fit."""
        star = self.star(*names)
        return star.noise or star.priors.noise or self.priors.noise

    def only_site(self) -> Site | None:
        """The site at which all measurements are made, or None if there is none or there are several."""
        tables = [table.site for table in self.telescopes.values()] or [self.site]
        sites = {table.value() for table in tables if table}
        return sites.pop() if len(sites) == 1 else None


def _with_inherited_keys(own: dict[str, Any], top_level: dict[str, Any]) -> dict[str, Any]:
    """A telescope's tables, with each key that they lack from the top level. A site is taken whole."""
    tables = {"site": top_level.get("site"), **own}
    for name in ("limits", "instrument", "schedule", "requests"):
        if name in top_level and isinstance(keys := own.get(name, {}), dict):
            general = top_level[name]
            tables[name] = {key: getattr(general, key) for key in general.model_fields_set} | keys
    return tables


class Config(Settings, StarTable):
    """A --config file, whose top level may also describe the one star in hand."""

    priors: SurveyPriors = Field(default_factory=SurveyPriors)

    def _star_table(self, names: tuple[str, ...]) -> StarTable:
        top_level = StarTable().overridden_by(self).model_copy(update={"priors": PriorsTable()})
        return top_level.overridden_by(super()._star_table(names))
