"""kima and RadVel, each on one core and under our default priors."""

import contextlib
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import kima
import numpy as np
import radvel
from kima import distributions

from benchmarks.figures import timed


@contextlib.contextmanager
def _silenced():
    """kima prints from C++, past sys.stdout."""
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def run_kima(data, planets, steps):
    """Seconds, log₁₀ Z, and draws × planets of the periods in order."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), _silenced():
        np.savetxt("star.rv", np.column_stack([data.bjd, data.rv, data.error]))
        model = kima.RVmodel(fix=True, npmax=planets, data=kima.RVData("star.rv", units="ms"))
        model.Cprior = distributions.Uniform(data.rv.mean() - 10000, data.rv.mean() + 10000)
        model.Jprior = distributions.ModifiedLogUniform(1, 1000)
        model.conditional.Pprior = distributions.LogUniform(0.5, 36525)
        model.conditional.Kprior = distributions.ModifiedLogUniform(1, 10000)
        model.conditional.eprior = distributions.Uniform(0, 0.99)
        seconds, _ = timed(kima.run, model, steps=steps, num_threads=1, seed=1, print_thin=10**9)
        results = kima.load_results(model, verbose=False)
        return seconds, results.evidence / np.log(10), np.sort(results.posteriors.P, axis=1)


def run_kima_with_astrometry(data, astrometry, steps):
    """CPU seconds, and the draws of one planet's period and e. Its own priors are narrower than ours."""
    bjd, *columns = astrometry.columns
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), _silenced():
        np.savetxt("star.gaia", np.transpose([bjd - 2400000, *columns]))
        for i, name in enumerate(data.instruments):
            rows = np.column_stack([data.bjd - 2400000, data.rv, data.error])
            np.savetxt(f"{name}.rv", rows[data.instrument_index == i])
        transits = kima.GAIAdata("star.gaia", units="mas")
        transits.M0_epoch = 57936.875
        velocities = kima.RVData([f"{name}.rv" for name in data.instruments], units="ms")
        model = kima.RVGAIAmodel(fix=True, npmax=1, GAIAdata=transits, RVData=velocities)
        started = time.process_time()
        kima.run(model, steps=steps, num_threads=1, seed=1, print_thin=10**9)
        seconds, draws = time.process_time() - started, kima.load_results(model, verbose=False).posteriors
        return seconds, draws.P[:, 0], draws.e[:, 0]


def run_kima_with_activity(data, periods, limit_s):
    """Seconds until most of kima's posterior has all the `periods`, and whether it had before `limit_s`.

    It runs once, with its Gaussian process and up to four planets, and its draws are looked at as they come.
    """
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        np.savetxt("star.rv", np.column_stack([data.bjd, data.rv, data.error]))
        sampler, started = (
            multiprocessing.get_context("fork").Process(target=_sample_with_activity),
            time.time(),
        )
        sampler.start()
        try:
            while (seconds := time.time() - started) < limit_s:
                time.sleep(max(seconds / 5, 30) if limit_s - seconds > seconds / 5 else limit_s - seconds)
                seconds = time.time() - started
                if _share_with(periods) > 0.5:
                    return seconds, True
            return seconds, False
        finally:
            sampler.kill()


def _model_with_activity():
    model = kima.GPmodel(fix=False, npmax=4, data=kima.RVData("star.rv", units="ms"))
    model.Jprior = distributions.ModifiedLogUniform(1, 1000)
    model.conditional.Pprior = distributions.LogUniform(0.5, 36525)
    model.conditional.Kprior = distributions.ModifiedLogUniform(1, 10000)
    model.conditional.eprior = distributions.Uniform(0, 0.99)
    return model


def _sample_with_activity():
    with _silenced():
        kima.run(_model_with_activity(), steps=10**8, num_threads=1, seed=1, print_thin=10**9)


def _share_with(periods):
    """The share of the posterior so far that has a planet within 1% of each period."""
    tables = {
        name: Path(name).read_text().splitlines(keepends=True) for name in ("sample.txt", "sample_info.txt")
    }
    rows = min(map(len, tables.values())) - 1  # the last line may be half written
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(".", copy, dirs_exist_ok=True)
        with contextlib.chdir(copy), _silenced():
            for name, lines in tables.items():
                Path(name).write_text("".join(lines[:rows]))
            found = kima.load_results(_model_with_activity(), verbose=False).posteriors.P
    return np.all([(np.abs(found / period - 1) < 0.01).any(axis=1) for period in periods], axis=0).mean()


def run_radvel(data, start, fixed, priors):
    """Seconds, effective samples and the chains, by RadVel's own stopping rule."""
    planets = sum(name.startswith("per") for name in start)
    parameters = radvel.Parameters(planets, basis="per tc secosw sesinw k")
    for name, value in (start | {"dvdt": 0.0, "curv": 0.0}).items():
        parameters[name] = radvel.Parameter(value=value, vary=name not in (*fixed, "dvdt", "curv"))
    model = radvel.RVModel(parameters, time_base=data.middle)
    posterior = radvel.posterior.Posterior(
        radvel.likelihood.RVLikelihood(model, data.bjd, data.rv, data.error)
    )
    posterior.priors += [
        *priors,
        radvel.prior.ModifiedJeffreys("jit", 0, 1000, -1),
        *(radvel.prior.ModifiedJeffreys(f"k{j + 1}", 0, 10000, -1) for j in range(planets)),
    ]
    np.random.seed(0)
    with _silenced():
        seconds, chains = timed(radvel.mcmc, posterior, serial=True, headless=True)
    return seconds, len(chains) / sys.modules["radvel.mcmc"].statevars.automax[-1], chains


def radvel_eccentric(data, summary):
    """Started at our medians."""
    [planet], [instrument] = summary["planets"], summary["instruments"].values()
    period, k, e, omega, periastron = (
        planet[key]["median"] for key in ("period", "k", "e", "omega", "periastron")
    )
    omega = np.radians(omega)
    start = {"per1": period, "tc1": radvel.orbit.timeperi_to_timetrans(periastron, period, e, omega), "k1": k}
    start |= {"secosw1": np.sqrt(e) * np.cos(omega), "sesinw1": np.sqrt(e) * np.sin(omega)}
    start |= {"gamma": instrument["offset"]["median"], "jit": instrument["jitter"]["median"]}
    priors = [radvel.prior.EccentricityPrior(1, upperlims=0.99), radvel.prior.Jeffreys("per1", 0.5, 36525)]
    return run_radvel(data, start, (), priors)


def radvel_transiting(data, ephemerides, sigma):
    start, fixed, priors = {"gamma": 0.0, "jit": 3.0}, [], []
    for j, (period, transit) in enumerate(ephemerides, start=1):
        start |= {f"per{j}": period, f"tc{j}": transit, f"secosw{j}": 0.0, f"sesinw{j}": 0.0, f"k{j}": 5.0}
        fixed += [f"secosw{j}", f"sesinw{j}"]
        priors += [radvel.prior.Gaussian(name, start[name], sigma) for name in (f"per{j}", f"tc{j}")]
    return run_radvel(data, start, fixed, priors)
