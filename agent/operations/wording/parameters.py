"""A fit's parameters by name, from its summary: the rows of the screen, the report and the table."""

from typing import Any, NamedTuple

from agent.base.rounding import Estimate
from agent.base.safe_text import printable
from agent.operations.wording.fit import orbit_name, shown_orbit

# The name, unit and any TeX symbol for each of the summary's keys, in the order in which they are shown.
QUANTITIES = {
    "period": ("period", "d", "$P$"),
    "conjunction": ("conjunction", "BJD", r"$T_\mathrm{c}$"),
    "k": ("K", "m/s", "$K$"),
    "e": ("e", "", "$e$"),
    "omega": ("omega", "deg", r"$\omega_\star$"),
    "periastron": ("periastron", "BJD", r"$T_\mathrm{p}$"),
    "inclination": ("inclination", "deg", "$i$"),
    "node": ("node", "deg", r"$\Omega$"),
    "m_sin_i": ("m sin i", "Earths", r"$m \sin i$"),
    "mass": ("mass", "Earths", "$m$"),
    "a": ("a", "au", "$a$"),
    "radius": ("radius", "Earth radii", "$R$"),
    "density": ("density", "g/cm^3", r"$\rho$"),
    "offset": ("offset", "m/s", ""),
    "jitter": ("jitter", "m/s", ""),
    "step_probability": ("probability", "%", ""),
    "step": ("size, if present", "m/s", ""),
    "slope": ("slope", "m/s/d", ""),
    "curvature": ("curvature", "m/s/d^2", ""),
    "parallax": ("parallax", "mas", ""),
    "astrometric_jitter": ("jitter", "mas", ""),
}
_FROM_THE_STAR_MASS = ("m_sin_i", "mass", "a", "density")


class Parameter(NamedTuple):
    """One estimate, by its key in the summary. `caveat` names the errors that its interval leaves out."""

    key: str
    estimate: Estimate
    caveat: str = ""

    @property
    def label(self) -> str:
        name, unit, _ = QUANTITIES[self.key]
        return f"{name} ({unit})" if unit else name


Block = tuple[str, list[Parameter]]


def parameters(summary: dict[str, Any]) -> list[Block]:
    """Return a titled block for each orbit, then each instrument, and any trend, drift and astrometry."""
    blocks = [
        (orbit_name(summary, number), _orbit_parameters(shown_orbit(summary, number), summary))
        for number in range(1, len(summary["planets"]) + 1)
    ]
    steps = {step["name"]: step for step in summary.get("steps", ())}
    instruments = {name: own for name, own in summary["instruments"].items() if name not in steps}
    blocks += [(printable(name) or "instrument", _present(own)) for name, own in instruments.items()]
    for name, step in steps.items():
        percent = dict.fromkeys(("low", "median", "high"), round(100 * step["probability"]))
        estimates = {"step_probability": percent, "step": step["size"]}
        blocks.append((f"step for {printable(name)}", _present(estimates)))
    trend, sky = dict(zip(("slope", "curvature"), summary["trend"], strict=False)), summary.get("astrometry")
    astrometry = sky and {"parallax": sky["parallax"], "astrometric_jitter": sky["jitter"]}
    others = {"trend": trend, "drift": summary.get("drift"), "astrometry": astrometry}
    return blocks + [(title, _present(own)) for title, own in others.items() if own]


def _present(estimates: dict[str, Any]) -> list[Parameter]:
    """Return the estimates that are present as parameters, in the order in which they are shown."""
    return [Parameter(key, estimates[key]) for key in QUANTITIES if estimates.get(key)]


def _orbit_parameters(planet: dict[str, Estimate], summary: dict[str, Any]) -> list[Parameter]:
    """Return an orbit's parameters with their caveats. A circular one has no ω or periastron."""

    def caveat(key: str) -> str:
        """Return a phrase on the errors that this quantity's interval leaves out, or an empty one."""
        missing = ["the star's mass"] * (key in _FROM_THE_STAR_MASS and not summary.get("star_mass_error"))
        missing += ["the radius"] * (key == "density" and planet["radius"]["low"] == planet["radius"]["high"])
        return f"without the error of {' or of '.join(missing)}" if missing else ""

    meaningless = ("omega", "periastron") if planet["e"]["high"] == 0 and "conjunction" in planet else ()
    return [Parameter(p.key, p.estimate, caveat(p.key)) for p in _present(planet) if p.key not in meaningless]
