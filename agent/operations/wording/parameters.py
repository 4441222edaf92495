"""A fit's parameters by name, from its summary: the rows of the screen, the report and the table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from agent.base.rounding import Estimate
from agent.base.safe_text import printable
from agent.operations.wording.fit import orbit_name, shown_orbit


class Quantity(NamedTuple):
    name: str
    unit: str = ""
    symbol: str = ""  # in TeX, if the name will not do there


# By the summary's keys, in the order in which they are shown.
_QUANTITIES = {
    "period": Quantity("period", "d", "$P$"),
    "conjunction": Quantity("conjunction", "BJD", r"$T_\mathrm{c}$"),
    "k": Quantity("K", "m/s", "$K$"),
    "e": Quantity("e", "", "$e$"),
    "omega": Quantity("omega", "deg", r"$\omega_\star$"),
    "periastron": Quantity("periastron", "BJD", r"$T_\mathrm{p}$"),
    "inclination": Quantity("inclination", "deg", "$i$"),
    "node": Quantity("node", "deg", r"$\Omega$"),
    "m_sin_i": Quantity("m sin i", "Earths", r"$m \sin i$"),
    "mass": Quantity("mass", "Earths", "$m$"),
    "a": Quantity("a", "au", "$a$"),
    "radius": Quantity("radius", "Earth radii", "$R$"),
    "density": Quantity("density", "g/cm^3", r"$\rho$"),
    "offset": Quantity("offset", "m/s"),
    "jitter": Quantity("jitter", "m/s"),
    "step_probability": Quantity("probability", "%"),
    "step": Quantity("size, if present", "m/s"),
    "slope": Quantity("slope", "m/s/d"),
    "curvature": Quantity("curvature", "m/s/d^2"),
    "parallax": Quantity("parallax", "mas"),
    "astrometric_jitter": Quantity("jitter", "mas"),
}
_FROM_THE_STAR_MASS = ("m_sin_i", "mass", "a", "density")


@dataclass(frozen=True)
class Parameter:
    """One estimate, by its key in the summary. `caveat` names the errors that its interval leaves out."""

    key: str
    estimate: Estimate
    caveat: str = ""

    @property
    def quantity(self) -> Quantity:
        return _QUANTITIES[self.key]

    @property
    def label(self) -> str:
        name, unit, _ = self.quantity
        return f"{name} ({unit})" if unit else name


Block = tuple[str, list[Parameter]]


def parameters(summary: dict[str, Any]) -> list[Block]:
    """Return a titled block for each orbit, then each instrument, and any trend, drift and astrometry."""
    blocks = [
        (orbit_name(summary, number), _of_an_orbit(shown_orbit(summary, number), summary))
        for number in range(1, len(summary["planets"]) + 1)
    ]
    steps = {step["name"]: step for step in summary.get("steps", ())}
    instruments = {name: own for name, own in summary["instruments"].items() if name not in steps}
    blocks += [(printable(name) or "instrument", _known(own)) for name, own in instruments.items()]
    for name, step in steps.items():
        percent = dict.fromkeys(("low", "median", "high"), round(100 * step["probability"]))
        estimates = {"step_probability": percent, "step": step["size"]}
        blocks.append((f"step for {printable(name)}", _known(estimates)))
    trend, sky = dict(zip(("slope", "curvature"), summary["trend"], strict=False)), summary.get("astrometry")
    if trend:
        blocks.append(("trend", _known(trend)))
    if drift := summary.get("drift"):
        blocks.append(("drift", _known(drift)))
    if sky:
        blocks.append(
            ("astrometry", _known({"parallax": sky["parallax"], "astrometric_jitter": sky["jitter"]}))
        )
    return blocks


def _known(estimates: dict[str, Any]) -> list[Parameter]:
    """Return the estimates that are present as parameters, in the order in which they are shown."""
    return [Parameter(key, estimates[key]) for key in _QUANTITIES if estimates.get(key)]


def _of_an_orbit(planet: dict[str, Estimate], summary: dict[str, Any]) -> list[Parameter]:
    """Return an orbit's parameters with their caveats. A circular one has no ω or periastron."""

    def caveat(key: str) -> str:
        missing = ["the star's mass"] * (key in _FROM_THE_STAR_MASS and not summary.get("star_mass_error"))
        missing += ["the radius"] * (key == "density" and planet["radius"]["low"] == planet["radius"]["high"])
        return f"without the error of {' or of '.join(missing)}" if missing else ""

    # A circular orbit has no periastron.
    meaningless = ("omega", "periastron") if planet["e"]["high"] == 0 and "conjunction" in planet else ()
    return [Parameter(p.key, p.estimate, caveat(p.key)) for p in _known(planet) if p.key not in meaningless]
