"""Determinantal point processes: simulate, fit and check models of points that repel."""

import importlib
from typing import Any

from ._contract.errors import DPPError, DPPWarning, ExistenceError, InputError, PluginError
from ._contract.extensions import Format, Inhomogeneity, Summary
from ._contract.hooks import hookimpl
from ._contract.messages import LogLikelihood
from ._contract.parameters import parameter
from ._contract.protocols import Approximation, Estimator, SpectralModel, Transform, Window
from ._contract.registry import plugins, register
from ._values.fit import Fit, Ranking
from ._values.pattern import Pattern
from ._values.process import Poisson, Process
from ._verbs.example import example
from ._verbs.fit import compare, fit
from ._verbs.likelihood import loglik, papangelou
from ._verbs.models import compose, model
from ._verbs.simulate import simulate, simulate_many
from .kit._isotropic import IsotropicModel
from .kit._stationary import StationaryModel

__all__ = [
    "Approximation",
    "DPPError",
    "DPPWarning",
    "Estimator",
    "ExistenceError",
    "Fit",
    "Format",
    "Inhomogeneity",
    "InputError",
    "IsotropicModel",
    "LogLikelihood",
    "Pattern",
    "PluginError",
    "Poisson",
    "Process",
    "Ranking",
    "SpectralModel",
    "StationaryModel",
    "Summary",
    "Transform",
    "Window",
    "compare",
    "compose",
    "example",
    "fit",
    "hookimpl",
    "loglik",
    "model",
    "papangelou",
    "parameter",
    "plugins",
    "register",
    "simulate",
    "simulate_many",
]


__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name == "testing":  # it imports hypothesis, which is slow to load
        return importlib.import_module("dppcore.testing")
    raise AttributeError(f"module 'dppcore' has no attribute {name!r}")
