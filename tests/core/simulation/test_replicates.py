"""Replicate loops: one result for a seed wherever they run, and no failure hidden."""

import os
import signal

import attrs
import joblib
import numpy as np
import pytest
from support import L_SHAPE, SQUARE, run_python
from support.kernels import Askey, Fragile

import dppcore as dpp
from dppcore_plugins import LFunction, Polygon

MODEL = Askey(rho=40, alpha=0.2)


def every_loop(n_jobs):
    patterns = dpp.simulate_many(MODEL, SQUARE, 12, rng=0, n_jobs=n_jobs)
    fit, options = dpp.fit(patterns[0], Askey, fixed={"power": 3}), {"rng": 1, "n_jobs": n_jobs}
    test = dpp.likelihood_ratio_test(
        patterns[0], "poisson", Askey, fixed={"power": 3}, n_sim=5, **options
    )
    return (
        patterns,
        dpp.envelope(fit, n_sim=19, **options).lower.tolist(),
        fit.conf_int(0.5, method="bootstrap", n_sim=5, **options),
        test.simulated.tolist(),
    )


def test_a_seed_gives_one_result_for_any_number_of_workers():
    assert every_loop(2) == every_loop(1)


def test_work_that_replicates_share_changes_no_result():
    """In a polygon they share matrices, and each worker meets the models in another order."""
    pattern = dpp.simulate(dpp.model("gaussian", rho=30, alpha=0.08), Polygon(L_SHAPE), rng=0)
    alone, apart = (
        dpp.likelihood_ratio_test(pattern, "poisson", "gaussian", n_sim=30, rng=0, n_jobs=n_jobs)
        for n_jobs in (1, 2)
    )
    assert alone.simulated.tolist() == apart.simulated.tolist()


def test_streams_are_independent_of_each_other_and_of_the_count():
    few, many = (dpp.simulate_many(MODEL, SQUARE, n, rng=0) for n in (3, 90))
    assert few == many[:3]
    assert len(set(many) | set(dpp.simulate_many(MODEL, SQUARE, 90, rng=1))) == 180


def test_a_kernel_in_main_runs_on_workers(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import attrs, numpy as np, dppcore as dpp

@dpp.register
@attrs.frozen(kw_only=True)
class Mine(dpp.IsotropicModel):
    name = "mine"
    power: float = dpp.parameter(low=2, high=20, default=3)

    def correlation(self, s):
        return np.maximum(1 - s, 0) ** self.power

fit = dpp.fit(dpp.example("towns"), "mine", fixed={"power": 3})
for n_jobs in (1, 2):
    print(fit.conf_int(0.5, method="bootstrap", n_sim=6, rng=0, n_jobs=n_jobs))
""")
    run = run_python(script)
    assert run.returncode == 0, run.stderr
    alone, together = run.stdout.splitlines()
    assert alone == together


@attrs.frozen
class Picky(LFunction):
    fewest: int

    def estimate(self, pattern, *arguments):
        if len(pattern) < self.fewest:
            raise ZeroDivisionError("not enough")
        return super().estimate(pattern, *arguments)


def test_failed_replicates_are_reported(towns):
    with pytest.warns(dpp.DPPWarning, match=r"\d of 199 replicates failed.*not enough"):
        envelope = dpp.envelope(towns, Picky(56), n_sim=199, rng=0)
    assert envelope.n_sim < 199
    assert "replicates failed" in envelope.summary()
    with pytest.raises(dpp.DPPError, match=r"replicates failed.*not enough"):
        dpp.envelope(towns, Picky(69), n_sim=199, rng=0)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_even_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = every_loop(1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, local_directory=tmp_path, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert every_loop(-1) == expected
        workers = set(client.run(os.getpid).values())
        killer = Fragile(str(tmp_path / "victim"), os.getpid())
        survived = dpp.envelope(expected[0][0], killer, model=MODEL, n_sim=199, rng=0, n_jobs=-1)
    assert int((tmp_path / "victim").read_text()) in workers
    plain = dpp.envelope(expected[0][0], model=MODEL, n_sim=199, rng=0)
    np.testing.assert_array_equal([survived.lower, survived.upper], [plain.lower, plain.upper])
    assert (survived.p_value, survived.n_sim) == (plain.p_value, 199)
