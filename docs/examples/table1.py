"""Table 1 of the paper: python docs/examples/table1.py [DATASETS]

Five models with ρ = 200 and α = α_max/2 in the unit square, with ν known. Each entry is the mean
and standard deviation of 100 times the estimate of α.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

import dppcore as dpp

MODELS = [
    ("gaussian", {}),
    ("matern", {"nu": 0.5}),
    ("matern", {"nu": 1}),
    ("cauchy", {"nu": 0.5}),
    ("cauchy", {"nu": 1}),
]
ESTIMATORS = ["contrast_k", "contrast_pcf", "mle"]


def estimates(pattern: dpp.Pattern, family: str, shape: dict[str, float]) -> list[float]:
    fits = (dpp.fit(pattern, family, estimator=name, fixed=shape) for name in ESTIMATORS)
    return [100 * fit.params["alpha"] for fit in fits]


def main(datasets: int) -> None:
    print("| Model | Truth |", " | ".join(ESTIMATORS), "|\n" + "|---" * 5 + "|")
    for seed, (family, shape) in enumerate(MODELS):
        alpha = dpp.model(family, rho=200, alpha=1e-6, **shape).alpha_max / 2
        model = dpp.model(family, rho=200, alpha=alpha, **shape)
        patterns = dpp.simulate_many(model, [(0, 1), (0, 1)], datasets, rng=seed, n_jobs=-1)
        table = np.array(Parallel(-1)(delayed(estimates)(p, family, shape) for p in patterns))
        cells = [f"{column.mean():.2f} ({column.std(ddof=1):.2f})" for column in table.T]
        label = family + "".join(f", ν = {nu}" for nu in shape.values())
        print(f"| {label} | {100 * alpha:.2f} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
