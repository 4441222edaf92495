"""Why each signal has its status, and what would change it, from the summary that `fit --json` prints."""

from typing import Any

from agent.base.words import probability

_SHORTEST_CYCLE_DAYS = 730
# By the name of the vetting test that set the status.
_WOULD_CHANGE = {
    "user": "removing its [[signals]] table from the settings",
    "secure": "new velocities that lose its phase, or the same period in an activity indicator",
    "improbable": "more velocities, best at the times that the goal “detect” favours",
    "few_nights": "more velocities at the phase of those nights",
    "open_period": "a longer baseline, or astrometry",
    "rotation": "a phase and a K that hold for many turns, well above the spots' scatter",
    "indicator": "seasons in which the velocities and the indicator part ways",
    "instrumental": "nothing in these velocities; if another spectrograph sees it, state your verdict",
    "unstable": "velocities that move its period or eccentricity away from the stronger orbit",
    "resonance": "an N-body fit of the pair, which rvqueue does not make",
    "transit": "velocities near quadrature, which set its K apart from zero or not",
    "astrometry": "a few velocities at the orbit's extremes",
    "star": "a smaller mass of the star, or a mistake in the velocities' unit",
    "brown_dwarf": "a smaller mass of the star",
}


def explanation(signal: dict[str, Any], summary: dict[str, Any]) -> str:
    """Return why the signal has its status, and what would change it. An old summary has only its reason."""
    if not (grounds := signal.get("grounds")):
        return f"{signal['reason']}."
    reasons = "; also, ".join(
        _reason(ground, signal, summary) for ground in grounds[: 1 if signal["by_user"] else 3]
    )
    change = _WOULD_CHANGE.get(grounds[0]["test"], "more velocities")
    if grounds[0]["test"] == "improbable" and _may_be_a_cycle(signal, summary):
        change = "more orbits that keep their phase and size, or an activity indicator that does not follow"
    return f"{reasons[0].upper()}{reasons[1:]}. What would change the status: {change}."


def _may_be_a_cycle(signal: dict[str, Any], summary: dict[str, Any]) -> bool:
    """Return whether the signal's period is years long, and no indicator can tell it from slow activity."""
    noise, is_slow = summary["noise"], signal["period"]["median"] > _SHORTEST_CYCLE_DAYS
    return is_slow and not signal["open_period"] and bool(noise["amplitude"]) and not noise["indicators"]


def _reason(ground: dict[str, str], signal: dict[str, Any], summary: dict[str, Any]) -> str:
    """Return a clause that explains the outcome of one vetting test of the signal."""
    chance, noise = signal["probability"], summary["noise"]
    if ground["test"] == "improbable":
        rival = "the star's activity, other noise" if noise["amplitude"] else "white noise"
        if _may_be_a_cycle(signal, summary):
            rival = "a magnetic cycle (over a few orbits it can look like a planet, however high the peak)"
        return (
            f"its probability of {probability(chance)} is short of the 99% that is secure: in the other "
            f"{probability(1 - chance)}, {rival} or an orbit of another period explains the same velocities"
        )
    if ground["test"] == "secure":
        causes = "a few odd nights, the instrument's daily and yearly periods, or another orbit"
        if noise.get("model") != "learned":
            return f"its probability is over 99%, and it is not due to {causes}; activity was not tested"
        if noise["rotation"]:
            causes = f"the rotation of {noise['rotation']['median']:.3g} d, {causes}"
        text = f"its probability is over 99% with the star's activity allowed for; it is not due to {causes}"
        if noise["indicators"]:
            return f"{text}; and no indicator explains it"
        if _may_be_a_cycle(signal, summary):
            text += ". The fit weighed a magnetic cycle, as slow correlated noise, and prefers an orbit"
        return f"{text}. Not tested: whether an activity indicator has this period, as the fit has none"
    return ground["reason"]
