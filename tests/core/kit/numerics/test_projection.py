import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dppcore.kit import sample_projection


@pytest.fixture(autouse=True)
def _proposals_in_order():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize("n", [1, 2, 30, 150, 700, 1150, 1400])
def test_every_decision_is_that_of_plain_rejection_sampling(n):
    batches = []

    def propose(count, rng):
        x = rng.random((count, 1))
        rows = np.cos(2 * np.pi * x * (np.arange(n) - n // 2) - np.pi / 4).astype(np.float32)
        batches.append((x[:, 0], rows, (n * rng.random(count)).astype(np.float32)))
        return x, *batches[-1][1:]

    drawn = set(sample_projection(n, 1, propose, np.random.default_rng(0), 2)[:, 0])
    assert len(drawn) == n
    x, rows, thresholds = map(np.concatenate, zip(*batches, strict=True))
    accepted, rows = np.isin(x, list(drawn)), rows.astype(float)
    earlier = np.arange(n) < (np.cumsum(accepted) - accepted)[:, None]
    explained = (rows @ np.linalg.qr(rows[accepted].T)[0]) ** 2 * earlier
    margins = (rows**2).sum(axis=1) - explained.sum(axis=1) - thresholds
    clear = np.abs(margins) > 1e-5 * n
    np.testing.assert_array_equal(accepted[clear], margins[clear] > 0)
