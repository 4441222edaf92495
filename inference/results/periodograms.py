"""The generalised Lomb–Scargle periodogram (Zechmeister & Kürster 2009) and the spectral window."""

import numpy as np

from inference.orbits.kernel import Floats

_POINTS_PER_PEAK = 10


def frequency_grid(baseline: float, highest: float) -> Floats:
    """Return evenly spaced frequencies in cycles a day, from one step above 0, that resolve every peak."""
    count = int(np.clip(_POINTS_PER_PEAK * baseline * highest, 100, 400_000))
    return np.linspace(highest / count, highest, count)


def lomb_scargle(days: Floats, values: Floats, weight: Floats, frequency: Floats) -> Floats:
    """Return the share of χ² about the mean that a sinusoid removes, at each of a `frequency_grid`."""
    weight = weight / weight.sum()
    values = values - weight @ values
    mean, pull = fourier_sums(days, weight, frequency), fourier_sums(days, weight * values, frequency)
    # With z = exp(2πi f t) less its mean, the 2 × 2 normal equations need only E|z|² and E z².
    total, square = 1 - np.abs(mean) ** 2, fourier_sums(days, weight, 2 * frequency) - mean**2
    removed = 2 * (total * np.abs(pull) ** 2 - (square.conj() * pull**2).real)
    return removed / np.maximum(total**2 - np.abs(square) ** 2, 1e-10) / max(weight @ values**2, 1e-100)


def false_alarm_level(days: Floats, weight: Floats, highest: float, probability: float) -> float:
    """Return the power that white noise exceeds anywhere with this small probability (Baluev 2008)."""
    power, count = np.linspace(0.001, 0.999, 999), len(days)
    bandwidth = highest * np.sqrt(4 * np.pi * np.cov(days, aweights=weight, ddof=0))
    expected = bandwidth * np.sqrt((count - 1) * power / 2) * (1 - power) ** ((count - 4) / 2)
    return float(power[expected > probability].max(initial=0))


def spectral_window(days: Floats, frequency: Floats) -> Floats:
    """Return the power of the times of measurement alone, from 0 to 1, at each of a `frequency_grid`."""
    return np.abs(fourier_sums(days, np.full(len(days), 1 / len(days)), frequency)) ** 2


def fourier_sums(days: Floats, values: Floats, frequency: Floats) -> np.ndarray:
    """Return Σ values × exp(2πi f t). On an even grid the phases factor, so it is one matrix product."""
    side = int(np.sqrt(len(frequency))) + 1
    angle = 2j * np.pi * frequency[0] * days
    coarse = np.exp(np.outer(side * np.arange(side), angle))
    fine = np.exp(np.outer(angle, 1 + np.arange(side)))
    return ((coarse * values) @ fine).ravel()[: len(frequency)]
