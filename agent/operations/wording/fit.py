"""A star's fit in words, from the summary that `fit --json` prints."""

import math
from collections import Counter
from typing import Any

from agent.base.rounding import Estimate, rounded, to_figures
from agent.base.words import counted, probability

SIGNAL_HEADINGS = ("period (d)", "K (m/s)", "probability", "status")
# Below this probability a star is called quiet, and its activity's size is not worth a mention.
_ACTIVE = 0.5
_MAX_OUTLIERS = 6
_ACTIVITY = {
    "amplitude": "activity of {} m/s",
    "rotation": "rotation in {} d",
    "decay": "spots that last {} d",
}
_PLANETS, TRANSIT_CANDIDATE = ("planet", "transiting"), "transit candidate"
NO_SIGNAL, _ASTROMETRIC_CANDIDATE = "no signal", "astrometric candidate"
_BY_USER = "the user's verdict"
_IN_SHORT = {"planet": "secure planet", "transiting": "transiting planet", "star": "stellar companion"}
# An orbit is a signal's if their periods differ by less than this share, beyond the signal's own interval.
_SAME_PERIOD = 0.005


def with_interval(estimate: Estimate) -> tuple[str, str]:
    """Return the median and its interval as two texts, rounded as the errors allow."""
    median, below, above = rounded(estimate)
    return median, f"-{below} +{above}" * bool(above)


def signal_kind(signal: dict[str, Any]) -> str:
    """Return the status to show: a planet from transits or astrometry is a candidate until confirmed."""
    if signal["status"] == "planet" and signal.get("confirmed") is False:
        return _ASTROMETRIC_CANDIDATE
    unconfirmed = signal["status"] == "transiting" and not signal.get("confirmed")
    return TRANSIT_CANDIDATE if unconfirmed else signal["status"]


def is_planet(signal: dict[str, Any]) -> bool:
    """Return whether the velocities, or the user, confirm the signal as a planet."""
    return signal_kind(signal) in _PLANETS


def secure_planets(summary: dict[str, Any]) -> int:
    """Return how many planets are confirmed. `n_detected` counts the unconfirmed too."""
    return summary["n_detected"] - _unconfirmed(summary).total()


def _unconfirmed(summary: dict[str, Any]) -> Counter[str]:
    """Return how many transit candidates and astrometric candidates there are."""
    planets = (each for each in signals(summary) if each["status"] in _PLANETS)
    return Counter(signal_kind(each) for each in planets if not is_planet(each))


def headline(summary: dict[str, Any]) -> str:
    """Return a sentence that counts the secure planets and the other signals."""
    secure, candidates = secure_planets(summary), _unconfirmed(summary)
    others = sum(signal["status"] not in _PLANETS for signal in signals(summary))
    if not secure:
        return "; ".join(["No secure planet", *(counted(n, noun) for noun, n in candidates.items())]) + "."
    stated = sum(is_planet(signal) and signal.get("by_user", False) for signal in signals(summary))
    counts = {"secure planet": secure - stated, "user-declared planet": stated, **candidates}
    counts["other signal"] = others
    *first, last = (counted(count, noun) for noun, count in counts.items() if count)
    return f"{', '.join(first)}, and {last}." if first else f"{last}."


def signals(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the fit's signals. A summary stored by version 0.1 has none until it is fitted again."""
    return summary.get("signals", [])


def signal_cells(signal: dict[str, Any]) -> tuple[str, str, str, str]:
    """Return the texts of a signal's row, under SIGNAL_HEADINGS."""
    remark = f" ({_BY_USER})" if signal.get("by_user") else ", secure" * is_planet(signal)
    status = signal_kind(signal) + remark
    # The probability of a transiting planet is 1 by assumption, and no finding.
    chance = "-" if signal_kind(signal) == TRANSIT_CANDIDATE else probability(signal["probability"])
    if signal["status"] == "drift":  # its period and K only stand in for a slope and a curvature
        return "open", "-", chance, status
    mode = signal.get("mode")
    period, k = (" ".join(with_interval((mode or signal)[name])).strip() for name in ("period", "k"))
    return period + _in_brackets(_mode_remark(mode)), k, chance, status


def signals_in_short(summary: dict[str, Any]) -> str:
    """Return all the signals on one line, such as `3.7 d secure planet; 23.1 d activity`."""

    def short(signal: dict[str, Any]) -> str:
        period = f"{float(format(_favoured_period(signal)['median'], '.3g')):g} d"
        if signal.get("by_user"):
            return f"{period} {signal_kind(signal)} ({_BY_USER})"
        chance = f" ({probability(signal['probability'])})" * (signal["status"] in ("candidate", "drift"))
        name = _IN_SHORT.get(signal_kind(signal), signal_kind(signal))
        return f"{name}{chance}" if signal["status"] == "drift" else f"{period} {name}{chance}"

    return "; ".join(map(short, signals(summary)))


def noise_sentences(summary: dict[str, Any]) -> list[str]:
    """Return sentences on the noise model, the residuals' rms and the outliers."""
    noise, outliers, sentences = summary.get("noise") or {}, summary.get("outliers", []), []
    if noise.get("model") == "white":
        sentences.append('Noise: white, so activity can pass for a planet; noise = "auto" would learn it.')
    elif noise.get("model") == "given":
        sentences.append("Noise: jitter, and the activity that the settings give; it was not learned.")
    elif noise.get("amplitude") and noise["probability"] < _ACTIVE:
        chance = probability(noise["probability"])
        sentences.append(f"Noise: no clear activity (probability that the star is active: {chance}).")
    elif noise.get("amplitude"):
        known = (text.format(_symmetric(noise[name])) for name, text in _ACTIVITY.items() if noise[name])
        unknown = "" if noise["rotation"] else "; the rotation is not known"
        chance = probability(noise["probability"])
        sentences.append(
            f"Noise: {', '.join(known)} (probability that the star is active: {chance}){unknown}."
        )
    if summary.get("rms"):
        sentences.append(f"The residuals have an rms of {to_figures(summary['rms'], 3)} m/s.")
    if outliers:
        named = [f"{one['bjd']:.4f} ({probability(one['probability'])})" for one in outliers[:_MAX_OUTLIERS]]
        more = f" and {len(outliers) - len(named)} more" * (len(outliers) > len(named))
        sentences.append(f"Outliers, which count for little: BJD {', '.join(named)}{more}.")
    return sentences


def orbit_name(summary: dict[str, Any], number: int) -> str:
    """Return what to call an orbit of the model shown, counted from 1. Only a secure one is a planet."""
    if "signals" not in summary:
        return f"orbit {number}"
    status, signal = orbit_kind(summary, number), _signal_of(summary, number)
    remarks = [status] * (status not in _PLANETS)
    if signal:
        remarks += [_BY_USER] * signal.get("by_user", False) + _mode_remark(_mode_of(summary, number))
    return f"{'planet' if status in _PLANETS else 'orbit'} {number}{_in_brackets(remarks)}"


def orbit_kind(summary: dict[str, Any], number: int) -> str:
    """Return the kind of the signal that an orbit is, or NO_SIGNAL if it has no favoured period."""
    signal = _signal_of(summary, number)
    return signal_kind(signal) if signal else NO_SIGNAL


def shown_orbit(summary: dict[str, Any], number: int) -> dict[str, Any]:
    """Return an orbit's estimates: those of its favoured mode, if it is a signal with several periods."""
    mode = _mode_of(summary, number)
    return mode if mode and _signal_of(summary, number) else summary["planets"][number - 1]


def _mode_of(summary: dict[str, Any], number: int) -> dict[str, Any] | None:
    """Return the estimates within an orbit's favoured mode of period, or None if it has only one mode."""
    return summary["modes"][number - 1] if "modes" in summary else None


def _mode_remark(mode: dict[str, Any] | None) -> list[str]:
    """Return `favoured mode` with its probability as a list of one remark; empty for no mode."""
    return [f"favoured mode, {mode['probability']:.0%}"] if mode else []


def _in_brackets(remarks: list[str]) -> str:
    return f" ({'; '.join(remarks)})" if remarks else ""


def _favoured_period(signal: dict[str, Any]) -> Estimate:
    """Return the signal's period in days, within its favoured mode if it has several."""
    return (signal.get("mode") or signal)["period"]


def _signal_of(summary: dict[str, Any], number: int) -> dict[str, Any] | None:
    """Return the signal that has an orbit's favoured period, if any has."""
    period = (_mode_of(summary, number) or summary["planets"][number - 1])["period"]["median"]

    def distance(signal: dict[str, Any]) -> float:
        """Return the gap between the orbit's and the signal's periods, in units of the tolerance."""
        own = _favoured_period(signal)
        return abs(period - own["median"]) / (own["high"] - own["low"] + _SAME_PERIOD * own["median"])

    nearest = min(signals(summary), key=distance, default=None)
    return nearest if nearest and distance(nearest) < 1 else None


def _symmetric(estimate: Estimate) -> str:
    """Return an estimate as text with a symmetric error, such as `7.2 ± 1.3`."""
    median, half = estimate["median"], (estimate["high"] - estimate["low"]) / 2
    places = max(-math.floor(math.log10(half / 2)), 0) if half > 0 else None
    return f"{median:g}" if places is None else f"{median:.{places}f} ± {half:.{places}f}"
