"""Components as third parties write them. Workers import them from here."""

import contextlib
import os
import signal
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

import dppcore as dpp
from dppcore_plugins import LFunction, Palm


@attrs.frozen(kw_only=True)
class Askey(dpp.IsotropicModel):
    name = "askey"
    power: float = dpp.parameter(low=2, high=20, default=3)

    def correlation(self, s):
        return np.maximum(1 - s, 0) ** self.power


@attrs.frozen(kw_only=True)
class Elliptic:
    """A Gaussian with a scale for each axis, through the bare protocol."""

    name: ClassVar[str] = "elliptic"
    dim: ClassVar[int] = 2
    rho: float = dpp.parameter()
    alpha: float = dpp.parameter(scale=True)
    aspect: float = dpp.parameter(low=0.2, high=5, default=1)

    @property
    def rho_max(self):
        return 1 / (np.pi * self.alpha**2 * self.aspect)

    def spectral_density(self, k):
        scaled = np.pi * self.alpha * k * [1, self.aspect]
        return self.rho / self.rho_max * np.exp(-(scaled**2).sum(axis=-1))


def rewritten(model, side):
    """The same model, from its `correlation` or its `spectrum` alone."""

    def formula(self, s):
        return getattr(model, side)(s) * (7.0 if side == "spectrum" else 1.0)

    cls = type("Rewritten", (dpp.IsotropicModel,), {"name": "rewritten", side: formula})
    return attrs.frozen(kw_only=True)(cls)(rho=model.rho, alpha=model.alpha, dim=model.dim)


def saturated(family, saturation, *, rho=100, dim=2, **shape):
    """The model whose ρ/ρ_max is given."""
    largest = dpp.model(family, rho=rho, alpha=1e-40, dim=dim, **shape).alpha_max
    return dpp.model(family, rho=rho, alpha=largest * saturation ** (1 / dim), dim=dim, **shape)


def conditional_kernel(process, seen, places, spacing):
    """By brute force, the kernel outside a window that holds just the points seen."""
    nodes, weights = seen.window.quadrature(spacing)
    palm, roots = dpp.compose(process, Palm(seen.points)), np.sqrt(weights)[:, None]
    cross, inner = roots * palm.kernel(nodes, places), roots * palm.kernel(nodes, nodes) * roots.T
    through_the_seen = cross.conj().T @ np.linalg.solve(np.eye(len(nodes)) - inner, cross)
    return palm.kernel(places, places) + through_the_seen


@attrs.frozen
class Fragile(LFunction):
    """L, but the first worker to meet a large pattern leaves its process id and is killed."""

    path: str
    parent: int

    def estimate(self, pattern, *arguments):
        if os.getpid() != self.parent and len(pattern) > 48:
            with contextlib.suppress(FileExistsError):
                with Path(self.path).open("x") as file:
                    file.write(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
        return super().estimate(pattern, *arguments)
