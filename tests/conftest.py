import copy
import os

import hypothesis
import matplotlib
import pytest

import dppcore as dpp
from dppcore._contract import registry

matplotlib.use("agg")
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """Workers that each start a thread for every core only slow each other."""
    if getattr(config.option, "numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    """What one test registers is gone in the next."""
    own = copy.copy(registry.registry())
    own.claims, own.failures = dict(own.claims), list(own.failures)
    monkeypatch.setattr(registry, "_registry", own)


@pytest.fixture(scope="session")
def towns():
    return dpp.example("towns")


@pytest.fixture(scope="session")
def towns_fit(towns):
    return dpp.fit(towns, "gaussian")


@pytest.fixture(scope="session")
def towns_ranking(towns):
    return dpp.compare(towns)
