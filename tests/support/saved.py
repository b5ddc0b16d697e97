"""A value of each kind that can be saved. tests/data/saved/ holds them in each format version."""

import numpy as np

import dppcore as dpp
from dppcore_plugins import (
    Affine,
    Ball,
    Exact,
    LogLinearThinning,
    Matern,
    MinimumContrast,
    Palm,
    Polygon,
    SeparableTransformation,
    Thinning,
)

TOWNS = dpp.example("towns")
MODEL = Matern(rho=0.04, alpha=0.5, nu=2)
SOIL = dpp.Raster([[1, 0.5], [0.75, 0.5]], (0, 40, 0, 40))
HOLED = Polygon([(0, 0), (40, 0), (40, 40), (0, 40)], [[(19.5, 19.5), (20.5, 19.5), (20.5, 20.5)]])
MARKS = {"name": ["Ávila", None], "size": [1.5, np.nan], "count": [1, 2], "alive": [True, False]}

VALUES = {
    "model": lambda: MODEL,
    "poisson": lambda: dpp.Poisson(rho=2, dim=3),
    "composed": lambda: dpp.compose(
        MODEL, Affine([[1.2, 0.1], [0, 0.9]]), Thinning(SOIL), Palm((20, 20))
    ),
    "pattern": lambda: dpp.Pattern([(1, 2), (30.25, 4)], HOLED, MARKS),
    "pattern_in_ball": lambda: dpp.Pattern([(1, 2, 3)], Ball((0, 0, 0), 5)),
    "fit": lambda: dpp.fit(TOWNS, "matern", fixed={"nu": 1}),
    "fit_thinned": lambda: dpp.fit(
        TOWNS,
        "gaussian",
        estimator=MinimumContrast(q=0.25),
        approximation=Exact(tolerance=0.5),
        inhomogeneity=LogLinearThinning(1, {"soil": SOIL}),
    ),
    "fit_mapped": lambda: dpp.fit(
        TOWNS, "gaussian", inhomogeneity=SeparableTransformation(bins=(1, 3))
    ),
    "ranking": lambda: dpp.compare(TOWNS, ["gaussian"]),
}
