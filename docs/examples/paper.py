"""Redo the analyses of Lavancier, Møller and Rubak through dppcore's public interface.

The numbers are printed and the figures written to a folder. The manual's page on the paper says
which files the data folder must hold; an analysis whose file is absent is passed over. The termite
mounds are not public, and are left out.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import dppcore as dpp
from dppcore_plugins import (
    Cauchy,
    Gaussian,
    Jinc,
    LogLinearThinning,
    Matern,
    PowerExponential,
    SeparableTransformation,
)

SQUARE = [(0, 1), (0, 1)]


class Study:
    """The paper's tests and envelopes, with its numbers of simulations times `effort`."""

    def __init__(self, figures: Path, effort: float) -> None:
        self.figures, self.effort = figures, effort

    def simulations(self, count: int, fewest: int = 2) -> dict[str, int]:
        return {"n_sim": max(round(count * self.effort), fewest), "rng": 0, "n_jobs": -1}

    def ratio_test(self, pattern: dpp.Pattern, null: str, alternative: str, **options: Any) -> None:
        options |= self.simulations(400)
        print(dpp.likelihood_ratio_test(pattern, null, alternative, **options), end="\n\n")

    def envelopes(self, name: str, fit: dpp.Fit, count: int = 4000) -> None:
        figure = Figure(figsize=(14, 3.3), layout="constrained")
        first, *others = figure.subplots(1, 4)
        if fit.trend:
            fit.plot(first, kind="intensity")
        else:
            fit.pattern.plot(first)
        for statistic, ax in zip("LGF", others, strict=True):
            options = self.simulations(count, fewest=39)  # for a band at 95%
            envelope = dpp.envelope(fit, statistic, kind="rank", **options)
            low, high = envelope.p_interval
            print(f"{fit.family}, rank envelope of {statistic}: p from {low:.3f} to {high:.3f}")
            envelope.plot(ax)
        figure.savefig(self.figures / f"{name}.png", dpi=90)


def ranked(pattern: dpp.Pattern, *families: str, **options: Any) -> dpp.Ranking:
    ranking = dpp.compare(pattern, families or None, **options)
    print(ranking, end="\n\n")
    return ranking


def towns(study: Study, pattern: dpp.Pattern) -> None:
    """§5.4: the Spanish towns"""
    ranking = ranked(pattern)
    study.ratio_test(pattern, "gaussian", "matern")
    study.envelopes("towns", ranking["matern"])


def hamster(study: Study, pattern: dpp.Pattern) -> None:
    """§5.5: the hamster's cells"""
    ranked(pattern)
    for family in ("matern", "cauchy", "power_exponential"):
        study.ratio_test(pattern, "gaussian", family)
    test = dpp.random_labelling_test(pattern, "type", family="gaussian", **study.simulations(1000))
    print(*map(repr, test.fits), test, sep="\n")
    study.envelopes("hamster", test.fits[0])


def oak_beech(study: Study, pattern: dpp.Pattern) -> None:
    """§5.6: oak and beech"""
    ranking = ranked(pattern)
    study.ratio_test(pattern, "poisson", "matern")
    study.envelopes("oak_beech", ranking["matern"])


def pines(study: Study, pattern: dpp.Pattern) -> None:
    """§6.1: the Japanese pines"""
    options = {"estimator": "contrast_pcf", "inhomogeneity": LogLinearThinning(degree=3)}
    study.envelopes("pines", ranked(pattern, "gaussian", "matern", "cauchy", **options)["gaussian"])


def mucosa(study: Study, pattern: dpp.Pattern) -> None:
    """§6.2: the mucous membrane"""
    cells, bands = pattern.split("type")["other"], SeparableTransformation(bins=(1, 9))
    ranking = ranked(cells, inhomogeneity=bands)
    print("Bands:", *(f"{level:.0f}" for level in ranking.best.trend.values()))
    study.ratio_test(cells, "gaussian", "power_exponential", inhomogeneity=bands)
    study.envelopes("mucosa", ranking["gaussian"], 3000)


def pair_correlations(study: Study) -> None:
    """§3.3 and §3.4: the families' pair correlations"""
    figure, r = Figure(figsize=(12, 3.3), layout="constrained"), np.linspace(0, 0.12, 300)
    panels = figure.subplots(1, 3, sharey=True)
    for ax, family in zip(panels, (Matern, Cauchy), strict=False):
        for nu in (0.5, 1, 2):
            alpha = 0.05 / family(rho=1e-3, alpha=1, nu=nu).correlation_range
            model = family(rho=1, alpha=alpha, nu=nu)
            ax.plot(r / 2, model.pcf(r / 2), label=f"ν = {nu}, ρ_max = {model.rho_max:.0f}")
        model = Gaussian(rho=1, alpha=0.05 / np.sqrt(np.log(10)))
        ax.plot(r / 2, model.pcf(r / 2), "k", label=f"Gaussian, ρ_max = {model.rho_max:.0f}")
        ax.set_title(f"{family.name}, range 0.05")
    for nu in (1, 2, 3, 5, 10):
        alpha = PowerExponential(rho=100, alpha=1e-3, nu=nu).alpha_max
        panels[2].plot(r, PowerExponential(rho=100, alpha=alpha, nu=nu).pcf(r), label=f"ν = {nu}")
    panels[2].plot(r, Jinc(rho=100).pcf(r), "k", label="jinc")
    panels[2].set_title("power exponential at α_max, ρ = 100")
    for ax in panels:
        ax.set(xlabel="distance r", ylabel="g(r)")
        ax.legend(frameon=False)
    figure.savefig(study.figures / "pair_correlations.png", dpi=90)


def periodic_and_border(study: Study) -> None:
    """§4.2: periodic against border simulation"""
    figure, r = Figure(figsize=(6, 3.6), layout="constrained"), np.linspace(0, 0.25, 126)
    model, ax = Gaussian(rho=100, alpha=0.05), figure.subplots()
    for method, colour in [("periodic", "C0"), ("border", "C1")]:
        patterns = dpp.simulate_many(model, SQUARE, approximation=method, **study.simulations(1000))
        curves = np.array([dpp.summary(pattern, "L", r=r).values - r for pattern in patterns])
        ax.plot(r, curves.mean(axis=0), colour, label=f"{method}: mean and 95% range")
        ax.plot(r, np.quantile(curves, [0.025, 0.975], axis=0).T, colour, linewidth=0.7)
    ax.plot(r, model.l_function(r) - r, "k--", label="theory")
    ax.set(xlabel="distance r", ylabel="L(r) − r")
    ax.legend(frameon=False)
    figure.savefig(study.figures / "periodic_and_border.png", dpi=90)


DATASETS = [
    (hamster, "hamster.csv", "0,1,0,1"),
    (oak_beech, "oak_beech.txt", "0,80,0,80"),
    (pines, "numata_pines.csv", "0,10,0,10"),
    (mucosa, "mucosa.csv", "0,1,0,0.81"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of datasets")
    parser.add_argument("figures", type=Path, help="the folder to draw in")
    parser.add_argument("--effort", type=float, default=1, help="scales the simulations")
    arguments = parser.parse_args()
    arguments.figures.mkdir(parents=True, exist_ok=True)
    study = Study(arguments.figures, arguments.effort)
    pair_correlations(study)
    periodic_and_border(study)
    print(f"== {towns.__doc__}\n")
    towns(study, dpp.example("towns"))
    for analysis, file, window in DATASETS:
        print(f"\n== {analysis.__doc__}\n")
        if (arguments.data / file).exists():
            analysis(study, dpp.read_pattern(arguments.data / file, window))
        else:
            print(f"Passed over: there is no {arguments.data / file}.")


if __name__ == "__main__":
    main()
