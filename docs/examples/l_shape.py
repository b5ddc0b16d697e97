"""Three ways to estimate α on an L-shaped window: python docs/examples/l_shape.py [DATASETS]

Gaussian patterns with 60 points on average are drawn from the true law. Each entry is the bias,
with its standard error, and the standard deviation of the estimate, in percent of the true α.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

import dppcore as dpp
from dppcore_plugins import Exact, Gaussian, Polygon

WINDOW = Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
METHODS = {
    "exact likelihood": {"approximation": Exact(tolerance=0.05)},
    "convolution": {"approximation": "convolution"},
    "contrast on K": {"estimator": "contrast_k"},
}


def estimates(pattern: dpp.Pattern) -> list[float]:
    return [dpp.fit(pattern, "gaussian", **options).params["alpha"] for options in METHODS.values()]


def main(datasets: int) -> None:
    print("| α/α_max | Method | Bias | Spread |\n|---|---|---|---|")
    for seed, share in enumerate([0.6, 0.9]):
        model = Gaussian(rho=80, alpha=share / np.sqrt(80 * np.pi))
        patterns = dpp.simulate_many(model, WINDOW, datasets, approximation="exact", rng=seed)
        errors = 100 * (np.array(Parallel(-1)(map(delayed(estimates), patterns))) / model.alpha - 1)
        for name, column in zip(METHODS, errors.T, strict=True):
            spread = column.std(ddof=1)
            bias = f"{column.mean():+.1f} ± {spread / np.sqrt(datasets):.1f}"
            print(f"| {share} | {name} | {bias} | {spread:.1f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
