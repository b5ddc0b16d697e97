import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dppcore.kit import sample_projection


@pytest.mark.parametrize("n", [1, 2, 30, 150, 700])
def test_every_decision_is_that_of_plain_rejection_sampling(n):
    batches = []

    def propose(count, rng):
        x = rng.random((count, 1))
        rows = np.cos(2 * np.pi * x * (np.arange(n) - n // 2) - np.pi / 4).astype(np.float32)
        batches.append((x[:, 0], rows, (n * rng.random(count)).astype(np.float32)))
        return x, *batches[-1][1:]

    with threadpool_limits(1):
        drawn = set(sample_projection(n, 1, propose, np.random.default_rng(0), 2)[:, 0])
    assert len(drawn) == n
    basis = np.empty((0, n))
    for x, row, threshold in zip(*map(np.concatenate, zip(*batches, strict=True)), strict=True):
        rest = row - basis @ row @ basis
        if abs(rest @ rest - threshold) > 1e-5 * n:
            assert (x in drawn) == (rest @ rest > threshold)
        if x in drawn:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
