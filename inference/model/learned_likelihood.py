"""The likelihood under learned noise: correlated, regressed on indicators, and allowing for bad points.

A measurement or a visit that may be bad, a *suspect*, gets a linear parameter of its own: its shift. Whether
it is bad is summed over by sequential importance sampling, so the likelihood is an unbiased estimate and the
sampler needs no coordinate for it. For any other measurement, being bad is too improbable to count.
"""

import numpy as np

from inference.model import kalman
from inference.model.likelihood import NO_SKY, Likelihood
from inference.model.noise import BAD, BAD_SHARES, BAD_SIGMAS, IN_TRANSIT, NoiseDraws, NoiseModel, suspected
from inference.model.normal_equations import StepChoice, add_rows, choose_steps, draw_component, integrate
from inference.model.priors import Priors
from inference.model.velocities import Velocities
from inference.orbits.design import fill_design
from inference.orbits.kernel import LANES, Floats, Integers, kernel, load_lanes

# The precision of a good suspect's shift, and the shift below which it counts as good.
_GOOD, _NO_SHIFT = 1e24, 1e-9
_CHANCES = np.append(1 - BAD, BAD * BAD_SHARES)
# Added to the columns, so that the filter's memory of one never decays into slow, denormal numbers.
_FLOOR = 1e-60


@kernel
def _choose_bad(gram: Floats, precision: Floats, usual_error: Floats, uniform: Floats) -> Floats:
    """Decide in turn whether each suspect is bad, and set its precision. Suspects are the last parameters.

    Returns ln of the importance weight. Where `uniform` is negative, the likeliest choice is made.
    """
    size, first = len(precision), len(precision) - len(usual_error)
    weight, gains, odds = np.zeros(LANES), np.zeros(len(_CHANCES)), np.empty(len(_CHANCES))
    for b in range(size):
        for a in range(b, size + 1):
            for k in range(b):
                for lane in range(LANES):
                    gram[a, b, lane] -= gram[a, k, lane] * gram[b, k, lane]
        for lane in range(LANES if b >= first else 0):
            known, pull, top = max(gram[b, b, lane], 0.0), gram[size, b, lane], 0.0
            for level in range(1, len(odds)):
                prior = 1 / (usual_error[b - first] * BAD_SIGMAS[level - 1]) ** 2
                gains[level] = 0.5 * pull * pull / (known + prior)
                odds[level] = np.sqrt(prior / (known + prior))
                top = max(top, gains[level])
            odds[0] = 1.0
            for level in range(len(odds)):
                odds[level] *= _CHANCES[level] * np.exp(max(gains[level] - top, -200.0))
            chosen, total = draw_component(odds, uniform[b - first, lane])
            weight[lane] += np.log(_CHANCES[chosen] * total / odds[chosen])
            sigma = usual_error[b - first] * BAD_SIGMAS[chosen - 1]
            precision[b, lane] = 1 / sigma**2 if chosen else _GOOD
        for lane in range(LANES):
            gram[b, b, lane] = 1 / np.sqrt(max(gram[b, b, lane], 0.0) + precision[b, lane])
        for a in range(b + 1, size + 1):
            for lane in range(LANES):
                gram[a, b, lane] *= gram[b, b, lane]
    return weight


@kernel
def _marginal_likelihoods(
    times: Floats,
    fixed: Floats,
    variance: Floats,
    group: Integers,
    usual_error: Floats,
    orbits: Floats,
    jitter2: Floats,
    terms: Floats,
    uniform: Floats,
    sky: Floats,
    steps: StepChoice,
    precision: Floats,
    linear: Floats,
) -> Floats:
    """Return each draw's log marginal likelihood, up to a constant, and set `linear` to posterior draws."""
    count, size, days = linear.shape[1], len(precision), times[:, kalman.DAY].copy()
    out, work = np.empty(count), kalman.workspace(size + 1)
    design, gram = np.empty((len(days), 2 * len(orbits), LANES)), np.zeros((size + 1, size + 1, LANES))
    orbit, jitters, own = np.empty((6, LANES)), np.empty((len(jitter2), LANES)), np.empty((len(terms), LANES))
    precisions, draws = np.empty((size, LANES)), np.empty((size, LANES))
    choices = np.empty((len(uniform), LANES))
    for start in range(0, count, LANES):
        for planet in range(len(orbits)):
            load_lanes(orbits[planet], start, orbit)
            fill_design(days, orbit, 2 * planet, design)
        load_lanes(jitter2, start, jitters)
        load_lanes(terms, start, own)
        load_lanes(uniform, start, choices)
        load_lanes(precision, start, precisions)
        load_lanes(linear, start, draws)
        log_det, weight = np.zeros(LANES), np.zeros(LANES)
        kalman.activity_gram(times, design, fixed, variance, group, jitters, own, work, gram, log_det)
        add_rows(sky, start, gram)
        log_det -= 2 * choose_steps(gram, precisions, steps, start)
        if len(usual_error):
            weight = _choose_bad(gram.copy(), precisions, usual_error, choices)
        misfit = integrate(gram, precisions, draws)
        for lane in range(min(LANES, count - start)):
            out[start + lane] = weight[lane] - 0.5 * (misfit[lane] + log_det[lane])
            for a in range(size):
                linear[a, start + lane] = draws[a, lane]
    return out


class LearnedLikelihood(Likelihood):
    """The marginal likelihood of one star's data under learned noise.

    After the linear parameters of `Likelihood` come each regressor's slope, two for any drift, and each
    suspect's shift. `suspects` is as for `suspected`, the worst first.
    """

    def __init__(self, data: Velocities, priors: Priors, model: NoiseModel, suspects: Floats) -> None:
        # Offsets are centred on medians, which a bad point cannot drag away.
        medians = [np.median(data.unshifted_rv(i)) for i in range(len(data.instruments))]
        super().__init__(data, priors, np.array(medians))
        self.priors, self.model, self.suspects = priors, model, suspects
        self.noise_size = model.size
        self.variance = model.variance(data, priors)
        self.times = model.timetable(data.bjd, data.instrument, self.epoch)
        self.fixed[:, -1] -= model.expected_cycle(data.bjd)
        covered = suspected(data, suspects)
        self._usual_error = np.sqrt(self.typical_variance[data.instrument_index[covered.argmax(axis=0)]])
        self.extra = np.column_stack([model.columns(data), model.drift_columns(data.bjd), covered])
        self.n_linear += self.extra.shape[1]
        columns = np.column_stack([self.fixed[:, :-1], self.extra, self.fixed[:, -1]])
        self._columns = np.ascontiguousarray(columns + _FLOOR)
        left_out = int((self.variance >= IN_TRANSIT).sum())
        self._constant = 0.5 * (left_out * np.log(IN_TRANSIT) - (len(data) - left_out) * np.log(2 * np.pi))

    def with_suspects(self, suspects: Floats) -> "LearnedLikelihood":
        """Return the same likelihood with other possible outliers."""
        return LearnedLikelihood(self.data, self.priors, self.model, suspects)

    def cost(self, n_planets: int) -> float:
        return super().cost(n_planets) + len(self.days) * (3 + 0.5 * (self.n_linear + 2 * n_planets))

    def log_marginal(
        self,
        orbits: Floats,
        jitter: Floats,
        noise: Floats,
        scale: Floats,
        linear: Floats,
        rng: np.random.Generator | None,
        sky: Floats = NO_SKY,
    ) -> Floats:
        precision, shape = self._precision(scale, linear), (len(self.suspects), linear.shape[1])
        # Suspects are free while the steps are chosen, so that a bad point cannot force a step.
        sigmas = np.vstack([self.model.linear_sigmas(noise), np.full(shape, 1e5)])
        precision[2 * len(scale) + len(self.widths) :] = sigmas**-2
        return self._constant + _marginal_likelihoods(
            self.times,
            self._columns,
            self.variance,
            self.data.instrument_index,
            self._usual_error,
            orbits,
            np.ascontiguousarray(jitter**2),
            self.model.terms(noise),
            rng.random(shape) if rng else np.full(shape, -1.0),
            sky,
            self._step_choice(scale, rng),
            precision,
            linear,
        )

    def noise_draws(self, noise: Floats, extra: Floats) -> NoiseDraws:
        edges = [self.model.n_slopes, len(extra) - len(self.suspects)]
        slopes, drift, shifts = np.split(extra.T, edges, axis=1)
        return NoiseDraws(
            model=self.model,
            suspects=self.suspects,
            coordinates=noise.T,
            slopes=slopes,
            shifts=np.where(np.abs(shifts) < _NO_SHIFT, 0, shifts),
            drift=drift,
        )


def likelihood_of(data: Velocities, priors: Priors, noise: NoiseDraws | None) -> Likelihood:
    """Return the likelihood under the noise model of these draws, or under white noise for None."""
    return LearnedLikelihood(data, priors, noise.model, noise.suspects) if noise else Likelihood(data, priors)
