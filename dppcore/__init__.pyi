"""Every public name. Type checkers read this file, and so does the lazy loader."""

from . import kit as kit
from . import testing as testing
from ._analysis import (
    Diagnosis,
    GroupTest,
    MarkEnvelope,
    WaldTest,
    diagnose,
    envelope,
    global_envelope,
    group_test,
    likelihood_ratio_test,
    mark_test,
    random_labelling_test,
    trend_test,
)
from ._checking.envelope import Envelope
from ._checking.residual_result import Residuals
from ._checking.residuals import residuals
from ._checking.simulated_test_result import MonteCarloTest
from ._checking.summary import summary
from ._contract.errors import DPPError, DPPWarning, ExistenceError, InputError, PluginError
from ._contract.extensions import Format, Inhomogeneity, Summary
from ._contract.hooks import hookimpl
from ._contract.messages import LogLikelihood
from ._contract.parameters import parameter
from ._contract.process import Process
from ._contract.protocols import Approximation, Estimator, SpectralModel, Transform, Window
from ._contract.registry import plugins, register
from ._data.pattern import Pattern
from ._data.raster import Raster
from ._files.example import example
from ._files.patterns import read_pattern, read_patterns, write_pattern
from ._files.rasters import read_raster
from ._files.saving import load, save
from ._files.windows import read_window
from ._fitting.evaluation import loglik, papangelou
from ._fitting.fit import compare, fit
from ._fitting.intervals.trend_errors import Prediction
from ._fitting.loglik_function import prepare_loglik
from ._fitting.ranking import Ranking
from ._fitting.results import Fit
from ._simulation.counts import (
    CountDistribution,
    count_distribution,
    laplace_functional,
    sum_variance,
    void_probability,
)
from ._simulation.simulate import prepare_simulation, simulate, simulate_many
from ._version import __version__
from .kit._models.isotropic import IsotropicModel
from .kit._models.making import compose, model
from .kit._models.mercer import MercerModel
from .kit._models.processes import Poisson
from .kit._models.stationary import StationaryModel
from .kit._procedures.curve import Curve

__all__ = [
    "Approximation",
    "CountDistribution",
    "Curve",
    "DPPError",
    "DPPWarning",
    "Diagnosis",
    "Envelope",
    "Estimator",
    "ExistenceError",
    "Fit",
    "Format",
    "GroupTest",
    "Inhomogeneity",
    "InputError",
    "IsotropicModel",
    "LogLikelihood",
    "MarkEnvelope",
    "MercerModel",
    "MonteCarloTest",
    "Pattern",
    "PluginError",
    "Poisson",
    "Prediction",
    "Process",
    "Ranking",
    "Raster",
    "Residuals",
    "SpectralModel",
    "StationaryModel",
    "Summary",
    "Transform",
    "WaldTest",
    "Window",
    "__version__",
    "compare",
    "compose",
    "count_distribution",
    "diagnose",
    "envelope",
    "example",
    "fit",
    "global_envelope",
    "group_test",
    "hookimpl",
    "laplace_functional",
    "likelihood_ratio_test",
    "load",
    "loglik",
    "mark_test",
    "model",
    "papangelou",
    "parameter",
    "plugins",
    "prepare_loglik",
    "prepare_simulation",
    "random_labelling_test",
    "read_pattern",
    "read_patterns",
    "read_raster",
    "read_window",
    "register",
    "residuals",
    "save",
    "simulate",
    "simulate_many",
    "sum_variance",
    "summary",
    "trend_test",
    "void_probability",
    "write_pattern",
]
