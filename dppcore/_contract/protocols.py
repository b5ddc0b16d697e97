"""The five protocols: `SpectralModel`, `Window`, `Transform`, `Approximation` and `Estimator`.

Each has a few required members, marked abstract, and optional ones with defaults. Subclass a
protocol to inherit the defaults. A model's optional members are declared in `Traits`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from .arrays import Array, Mask
from .public import public

if TYPE_CHECKING:
    from .._data.pattern import Pattern
    from .messages import Evidence, Job, Likelihood, Sampler
    from .process import Process


class Component(Protocol):
    """What saving and the automatic checks ask of a component of any kind."""

    def saved_arguments(self) -> Mapping[str, Any] | None:
        """The constructor's keywords, for `save` to keep; None stands for the attrs fields."""
        return None

    @classmethod
    def examples(cls) -> list[Any]:
        """Instances for the automatic checks, which use them in the unit square."""
        return [cls()]


class SavedProcess(Component, Protocol):
    """What saving asks of a process."""

    def saved_composition(self) -> tuple[Process, Transform] | None:
        """A process and a transform that compose to this one, to be saved in its place."""
        return None


@public
class SpectralModel(Protocol):
    """A stationary DPP on R^d, given by its spectral density φ.

    To be fitted and checked it is an attrs class whose `rho` and other parameters are declared
    with `parameter`. `StationaryModel` and `IsotropicModel` meet this protocol and add the moments.
    """

    name: ClassVar[str]

    @property
    def dim(self) -> int:
        """The dimension d."""

    @property
    def rho(self) -> float:
        """The intensity, ∫φ."""

    @property
    def rho_max(self) -> float:
        """The intensity at which sup φ = 1."""

    @abstractmethod
    def spectral_density(self, k: Array) -> Array:
        """φ(k) = ∫ C₀(x) exp(−2πi k·x) dx, for `k` of shape (..., dim); even if C₀ is real."""


@public
class Window(Component, Protocol):
    """A bounded, closed region of R^d.

    Write the six abstract members. `sphere_fraction` adds the isotropic edge correction, and
    `outline` the boundary in plots.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> from dppcore_plugins import Box
        >>> @attrs.frozen
        ... class Triangle(dpp.Window):  # x ≥ 0, y ≥ 0 and x + y ≤ 1
        ...     name = "triangle"
        ...     bounds = np.array([[0.0, 1.0], [0.0, 1.0]])
        ...     volume = 0.5
        ...
        ...     def contains(self, points):
        ...         return self.distance_to_edge(points) >= 0
        ...
        ...     def distance_to_edge(self, points):
        ...         return np.minimum(points.min(axis=1), (1 - points.sum(axis=1)) / np.sqrt(2))
        ...
        ...     def overlap(self, shifts):
        ...         lost = np.maximum(np.abs(shifts).max(axis=1), np.abs(shifts.sum(axis=1)))
        ...         return np.maximum(1 - lost, 0) ** 2 / 2
        ...
        ...     def quadrature(self, spacing):  # the square's rule, squeezed
        ...         nodes, weights = Box(self.bounds).quadrature(spacing)
        ...         x, y = nodes.T
        ...         return np.column_stack([x, y * (1 - x)]), weights * (1 - x)
        >>> dpp.testing.check_component(Triangle)
    """

    name: ClassVar[str]

    crs: str | None = None
    """The reference system. To keep a file's, make this an attrs field, converted by `as_crs`."""

    @property
    @abstractmethod
    def bounds(self) -> Array:
        """The smallest enclosing box, as a (dim, 2) array of lower and upper ends."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """|W|: the length, area or volume."""

    @abstractmethod
    def contains(self, points: Array) -> Mask:
        """Which rows of an (n, dim) array lie in the window; the edge is inside."""

    @abstractmethod
    def distance_to_edge(self, points: Array) -> Array:
        """The distance from each point of the window to its boundary."""

    @abstractmethod
    def overlap(self, shifts: Array) -> Array:
        """|W ∩ (W + h)| for each row h."""

    @abstractmethod
    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        """Nodes in the window and positive weights that resolve waves as short as `spacing`.

        The checks hold the integral of such a wave to 2% of the volume.
        """

    @property
    def dim(self) -> int:
        """The dimension d."""
        return len(self.bounds)

    def sphere_fraction(self, centres: Array, radii: Array) -> Array | None:
        """The share of each sphere's surface that is inside; None if that is not known."""
        return None

    def outline(self) -> list[Array]:
        """A planar window's boundary as closed rings of vertices; empty if not known."""
        return []

    def intersection(self, other: Window) -> Window | None:
        """The part that it has in common with another window; None if that is not known."""
        return None

    @classmethod
    def coerce(cls, value: Any) -> Window | None:
        """The window that a plain value, such as a list of bounds, stands for; or None."""
        return None

    @classmethod
    def estimate(cls, points: Array) -> Window | None:
        """A window of this kind from which the points may have been drawn; or None."""
        return None


@public
class Transform(Component, Protocol):
    """A map from a DPP to a DPP.

    `kernel` is enough for the `exact` approximation. With `source` and `realise`, the transform
    acts on a draw instead, which is much faster.

    Examples:
        >>> import attrs, dppcore as dpp
        >>> from dppcore_plugins import Box
        >>> @attrs.frozen
        ... class Swap(dpp.Transform):  # exchanges the two coordinates
        ...     name = "swap"
        ...
        ...     def kernel(self, inner, x, y):
        ...         return inner.kernel(x[:, ::-1], y[:, ::-1])
        ...
        ...     def source(self, window):
        ...         return Box(window.bounds[::-1])
        ...
        ...     def realise(self, points, rng):
        ...         return points[:, ::-1]
        >>> dpp.testing.check_component(Swap)
    """

    name: ClassVar[str]

    @abstractmethod
    def kernel(self, inner: Process, x: Array, y: Array) -> Array:
        """The n×m kernel matrix of the transformed process."""

    def intensity(self, inner: Process, x: Array) -> Array:
        """The transformed process's intensity at each row of `x`: its kernel's diagonal."""
        blocks = np.array_split(x, len(x) // 64 + 1)
        return np.concatenate([np.diag(self.kernel(inner, b, b)).real for b in blocks])

    def absorb(self, inner: Process) -> Process | None:
        """A simpler process equal to the result, if any. Raise if `inner` does not suit."""
        return None

    def source(self, window: Window) -> Window | None:
        """A window that holds every point that `realise` can take into `window`.

        By default None, which says that the transform has no `realise`.
        """
        return None

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        """Turn a realisation of the inner process into one of the result."""
        raise NotImplementedError

    def retention(self, x: Array) -> Array | None:
        """For an independent thinning, the chance that each point is kept; otherwise None."""
        return None

    def pull_back(self, pattern: Pattern) -> tuple[Pattern, float] | None:
        """For a one-to-one map, the pattern before it and Σ log|J| of the inverse; or None.

        Its window must be the exact preimage of the pattern's. If that is no window that can be
        built, as for most curved maps of a polygon, give None.
        """
        return None

    def extended_to(self, inner: Process, window: Window) -> Process | None:
        """For a fitted trend, the same process in a form that holds on another window.

        None says that the present form does. It may warn of an extrapolation, or refuse.
        """
        return None

    def agrees_with(self, trend: Mapping[str, float], rho: float | None) -> bool:
        """Whether a saved fit's `trend` has this transform's coefficients, which `load` checks.

        `rho` is the intensity of the model beneath, or None if it was estimated apart from them.
        """
        return True


@public
class Approximation(Component, Protocol):
    """How a process on a window becomes computable: a sampler, a likelihood, or both.

    `sampler` and `likelihood` prepare once for many calls, and a sampler must pickle. A job's
    process may be of any kind; `kit.Traits(job.process)` says what it offers. The automatic checks
    hold a likelihood to a known value within 0.05, and a sampler to the model's mean count and K.
    The one below is Nyström's method: it solves for C̃ and D on a quadrature of the window.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> class OnNodes(dpp.kit.Likelihood):
        ...     def __init__(self, pattern, spacing):
        ...         self.x = pattern.points
        ...         self.nodes, self.weights = pattern.window.quadrature(spacing)
        ...
        ...     def __call__(self, process):
        ...         roots, kernel = np.sqrt(self.weights), process.kernel
        ...         on_nodes = roots[:, None] * kernel(self.nodes, self.nodes) * roots
        ...         rest = np.eye(len(roots)) - on_nodes
        ...         cross = roots[:, None] * kernel(self.nodes, self.x)
        ...         tilde = kernel(self.x, self.x) + cross.conj().T @ np.linalg.solve(rest, cross)
        ...         return dpp.LogLikelihood(sum(np.linalg.slogdet(m)[1] for m in (tilde, rest)))
        >>> @attrs.frozen
        ... class Quadrature(dpp.Approximation):
        ...     name = "quadrature"
        ...     spacing: float = 0.04
        ...
        ...     def objection(self, job):
        ...         return None if job.task == "loglik" else "it only gives the likelihood"
        ...
        ...     def likelihood(self, pattern):
        ...         return OnNodes(pattern, self.spacing)
        >>> dpp.testing.check_component(Quadrature)
    """

    name: ClassVar[str]
    max_saturation: ClassVar[float] = 1.0
    """The largest ρ/ρ_max at which a fit may ask for the likelihood."""

    @abstractmethod
    def objection(self, job: Job) -> str | None:
        """Why this cannot do the job, or None if it can."""

    def preference(self, job: Job) -> float:
        """How well this suits a job. Of those that do not object, the highest is the default.

        Where they suit, `exact` has 2, `periodic` 3 and `local` 4.
        """
        return 0.0

    def sampler(self, process: Process, window: Window) -> Sampler:
        """Prepare to draw. Points that fall outside the window are dropped by the caller."""
        raise NotImplementedError

    def likelihood(self, pattern: Pattern) -> Likelihood:
        """Prepare to evaluate ℓ = log det − D on this pattern for many processes."""
        raise NotImplementedError

    def eigenvalues(self, process: Process, window: Window) -> Iterable[Array] | None:
        """Successively finer estimates of the kernel's eigenvalues on the window; or None."""
        return None

    def conditional_sampler(
        self, process: Process, window: Window, n: int | None, given: Pattern | None
    ) -> Sampler | None:
        """Prepare to draw the points outside `given.window`, n of them; None if it cannot."""
        return None


@public
class Estimator(Component, Protocol):
    """How parameters are fitted: it states a criterion, and the core minimises it.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> @attrs.frozen
        ... class LargestGap(dpp.Estimator):  # between the data's K and the model's
        ...     name = "largest_gap"
        ...     sums_over_points = False
        ...
        ...     def criterion(self, evidence):
        ...         pattern = evidence.pattern
        ...         r = np.linspace(0, np.sqrt(pattern.window.volume / len(pattern)), 50)
        ...         k = dpp.summary(pattern, "K", r=r, intensity=evidence.intensity).values
        ...         return lambda model: np.abs(k - model.k_function(r)).max()
        >>> dpp.testing.check_component(LargestGap)
        >>> dpp.fit(dpp.example("towns"), "gaussian", estimator=LargestGap())
        <Fit of gaussian by largest_gap: rho=0.043125, alpha=2.7168>
    """

    name: ClassVar[str]
    maximises_likelihood: ClassVar[bool] = False
    """True if the criterion is −ℓ, so that profile intervals apply."""
    sums_over_points: ClassVar[bool] = True
    """False if the criterion does not grow with a pattern, so replicates are weighted by size."""

    @abstractmethod
    def criterion(self, evidence: Evidence) -> Callable[[Any], float]:
        """Prepare a function that scores a stationary model, or `Poisson`; lower is better.

        It is called once for each pattern, and again for each trend that a likelihood tries.
        """
