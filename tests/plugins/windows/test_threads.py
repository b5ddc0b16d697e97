from support import run_python

SCRIPT = """
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np

import dppcore as dpp
from dppcore_plugins import Polygon

angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
ring = np.column_stack([np.cos(angles), np.sin(angles)])
points = np.random.default_rng(0).uniform(-1, 1, (500, 2))
barrier = threading.Barrier(4)


def first_query(window):
    barrier.wait()
    return window.contains(points), window._padded


with ThreadPoolExecutor(4) as pool:
    for _ in range(3):
        answers, prepared = zip(*pool.map(first_query, [Polygon(ring)] * 4))
        assert (np.array(answers) == (np.hypot(*points.T) < 1)).all()
        assert len(set(map(id, prepared))) == 4

model = dpp.model("gaussian", rho=10, alpha=0.05)
with joblib.parallel_config("threading"):
    together = dpp.simulate_many(model, Polygon(ring), 8, rng=0, n_jobs=4)
assert together == dpp.simulate_many(model, Polygon(ring), 8, rng=0, n_jobs=1)
"""


def test_threads_may_share_a_polygon():
    """In a process of its own, since a failure would abort it."""
    run = run_python("-c", SCRIPT)
    assert run.returncode == 0, run.stderr
