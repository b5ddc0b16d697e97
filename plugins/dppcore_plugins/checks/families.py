"""The last checks of a family: a hunt for the worst φ within its ranges, and a recovery.

`check_model` has by then tried every formula at some hundreds of shapes. A fault may still hide in
a patch or a band between those. So φ alone is screened, cheaply, at many thousands.
"""

import contextlib
import math
import time
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rays, Traits, ball_volume, directions, format_point

from .assertions import require

_SCREENED = 2**13
"""Points of a Sobol sequence, in the plane or the family's own dimension; an eighth in any other.
Along any one range they leave no gap wider than 1/4000 of it, and in two, no patch of 0.1%."""
_SECONDS = 4.0
"""A family whose models are slow to build gets only as many of those as this time allows."""
_AIMED = 200
"""The further shapes that hypothesis chooses, climbing towards the worst φ."""
_VERIFIED = 4
"""The worst shapes, which are refined, and at which the model is then built and checked in full."""
_SLACK = 1e-5
"""By so much φ may leave [0, 1], since a derived one is good to 1e-6 of its peak."""
_RADII = np.exp(np.linspace(-9, 7, 512))
"""Where a formula is screened, at α = 1. They span the scales of every built-in family."""
_POINTS, _SATURATION = 40, 0.7
"""The mean count and the ρ/ρ_max of the recovery: a quick fit, of a repulsion that shows."""
_MOST_SEARCHED = 3
"""The parameters that the recovery searches. Any further ones are held, to bound its time."""
_SAME_LOGLIK = 0.05
"""A fit may be so far below the truth, since it follows a draft of ℓ."""


def check_family(family: Any) -> None:
    """Hunt for a φ outside [0, 1], and then draw from the family and fit it."""
    dims = _dimensions(family)
    if Traits(family).spectral:
        for dim in dims:
            _Hunt(family, dim).run(_SCREENED if dim == dims[0] else _SCREENED // 8)
    _recover(family, dims[0])


def _dimensions(family: Any) -> list[Any]:
    """Those of the family, with the plane first; or None, if it has no such argument."""
    if "dim" not in attrs.fields_dict(family):
        return [None]
    return sorted(Traits(family).dims or (1, 2, 3), key=lambda dim: (dim != 2, dim))


def _model(family: Any, dim: int | None, values: dict[str, float], saturation: float) -> Any:
    """The model of these values at this ρ/ρ_max; or with no bound, at a spacing of its scale."""
    values = values | ({"dim": dim} if dim else {})
    if "rho" not in Traits(family).parameters or "rho" in values:
        return family(**values)
    sparse = family(**values, rho=1e-100)
    limit, scale = Traits(sparse).rho_max, values.get(str(Traits(family).scale), 1.0)
    is_bound = 1e-90 < limit < math.inf  # or else it follows ρ, as the jinc's does
    return family(**values, rho=saturation * limit if is_bound else scale**-sparse.dim)


def _described(model: Any) -> str:
    names = [*Traits(model).parameters, "dim"]
    return ", ".join(f"{name}={getattr(model, name):.6g}" for name in names)


class _Hunt:
    """A search for the shape at which φ is furthest outside [0, 1], in one dimension.

    A shape is a position from 0 to 1 in each bounded range. Lengths with no range are 1.
    """

    def __init__(self, family: Any, dim: int | None) -> None:
        self._family, self._dim = family, dim
        declared = Traits(family).parameters
        self._spans = {name: span for name, span in declared.items() if span.bounded}
        self._lengths = {n: 1.0 for n, span in declared.items() if span.scale and not span.bounded}
        own = [cls for cls in family.__mro__ if cls not in dpp.IsotropicModel.__mro__]
        self._is_constrained = any("__attrs_post_init__" in vars(cls) for cls in own)
        self._scores: dict[tuple[float, ...], float] = {}

    def run(self, count: int) -> None:
        from scipy.stats import qmc

        spans = list(self._spans.values())
        suspects = [(0.5,) * len(spans)]
        if spans:
            even = qmc.Sobol(len(spans), scramble=False).random(count)
            deadline = time.process_time() + _SECONDS * count / _SCREENED
            for number, shares in enumerate(even.tolist()):
                pairs = zip(spans, shares, strict=True)
                self._score(tuple(s.position(s.low + u * (s.high - s.low)) for s, u in pairs))
                if number % 4 == 0:  # beside even steps in the values, those that a fit takes
                    self._score(tuple(even[number // 4].tolist()))
                if time.process_time() > deadline:
                    break
            self._aim(max(_AIMED * number // _SCREENED, _AIMED // 10))
            worst = sorted(self._scores, key=self._scores.__getitem__)[-_VERIFIED:]
            suspects += [*map(self._refined, worst[-1:] if number + 1 < count else worst), *worst]
        for shape in dict.fromkeys(suspects):
            with contextlib.suppress(dpp.ExistenceError):  # the family rules this shape out
                _verify(_model(self._family, self._dim, self._values(shape), 1.0))

    def _values(self, shape: tuple[float, ...]) -> dict[str, float]:
        pairs = zip(self._spans.items(), shape, strict=True)
        return {name: span.at(position) for (name, span), position in pairs} | self._lengths

    def _score(self, shape: tuple[float, ...]) -> float:
        """How nearly φ leaves [0, 1] at this shape: above 0 if it seems to."""
        if shape not in self._scores:
            try:
                score = _screen(self._family, self._dim, self._values(shape))
                if not score <= 0 and self._is_constrained:  # the screening may not have asked
                    _model(self._family, self._dim, self._values(shape), 1.0)
            except dpp.ExistenceError:
                score = -1.0
            self._scores[shape] = 1.0 if math.isnan(score) else min(score, 1e6)
        return self._scores[shape]

    def _aim(self, count: int) -> None:
        import hypothesis
        from hypothesis import strategies

        @hypothesis.settings(
            max_examples=count,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=list(hypothesis.HealthCheck),
            phases=[hypothesis.Phase.generate, hypothesis.Phase.target],
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(strategies.tuples(*[strategies.integers(0, 10**6)] * len(self._spans)))
        def climb(steps: tuple[int, ...]) -> None:
            hypothesis.target(self._score(tuple(step / 10**6 for step in steps)))

        climb()

    def _refined(self, shape: tuple[float, ...]) -> tuple[float, ...]:
        """The worst shape near this one, by steps along each range that shrink to 1e-5 of it."""
        for step in np.repeat(0.02 / 2.0 ** np.arange(12), 2):
            moves = np.vstack([np.eye(len(shape)), -np.eye(len(shape))]) * step
            shape = max(
                [shape, *map(tuple, np.clip(shape + moves, 0, 1).tolist())], key=self._score
            )
        return shape


def _screen(family: Any, dim: int | None, values: dict[str, float]) -> float:
    """The larger of sup φ − 1 and a measure of φ's deepest dip, at ρ_max, from a few samples."""
    if issubclass(family, dpp.IsotropicModel):
        with contextlib.suppress(AttributeError):  # its formula needs what its constructor sets
            return _screen_formula(family, dim or family.dim, values)
    model = _model(family, dim, values, 1.0)
    rays = directions(model.dim)[0]
    k = model.rho ** (1 / model.dim) * _RADII[::8, None] * rays[:: len(rays) // 4 + 1, None]
    phi = np.asarray(model.spectral_density(k))
    return max(phi.max() - 1, *map(_dip, phi))


def _screen_formula(family: Any, dim: int, values: dict[str, float]) -> float:
    """`_screen` with no constructor, whose transform of the formula takes 100 times as long."""
    from scipy import fft

    model = object.__new__(family)
    defaults = {f.name: f.default for f in attrs.fields(family) if f.default is not attrs.NOTHING}
    for name, value in (defaults | values | {"rho": 1.0, "dim": dim}).items():
        object.__setattr__(model, name, value)

    def writes(name: str) -> bool:
        return name not in values and getattr(family, name) is not getattr(dpp.IsotropicModel, name)

    step = math.log(_RADII[1] / _RADII[0])
    if writes("spectrum"):
        f = np.asarray(model.spectrum(_RADII), dtype=float)
        mass = f @ _RADII**dim * step * dim * ball_volume(dim)
    else:  # by a fast Hankel transform, of which the middle is good to about 1e-3 of the peak
        k = _RADII / (_RADII[0] * _RADII[-1])
        bulk = fft.fht(model.correlation(_RADII) * _RADII ** (dim / 2), step, dim / 2 - 1)
        size = np.abs(bulk).max()
        f, mass = np.where(np.abs(bulk) > 1e-3 * size, bulk * (2 * np.pi / k) ** (dim / 2), 0), 1.0
    excess = -1.0
    if writes("rho_max") and model.rho_max < math.inf:
        excess = model.rho_max * model.alpha**dim * f.max() / mass - 1
    elif writes("spectrum_peak"):
        excess = f.max() / model.spectrum_peak - 1
    return max(excess, _dip(f))


def _dip(phi: Array) -> float:
    """The depth of φ's deepest dip, from −1 for none to 0 where it touches 0, and then its value.

    So a search has a slope to follow long before φ turns negative.
    """
    if (peak := phi.max()) <= 0 or phi.min() < 0:
        return float(-phi.min() / abs(peak or 1))
    beyond = np.maximum.accumulate(phi[::-1])[::-1]
    matters = beyond > 1e-6 * peak
    return float(-(phi[matters] / beyond[matters]).min())


def _verify(model: Any) -> None:
    """0 ≤ φ ≤ 1 for one model, on rays whose steps are a ten-thousandth of φ's own width."""
    failure = f"fails '0 ≤ φ ≤ 1' at {_described(model)}"
    process = dpp.compose(model)
    assert isinstance(process, dpp.StationaryModel)
    try:
        rays = Rays(process)
    except dpp.ExistenceError as error:
        raise AssertionError(f"{failure}: {error}") from None
    vectors = directions(model.dim, isotropic=process.isotropic_form() is not None)[0]
    radii = np.append(np.linspace(0, 8 * rays.reach(0.5), 80_001), rays.radii)
    for vector in vectors[:: len(vectors) // 4 + 1] @ np.linalg.inv(rays.matrix):
        k = radii[np.isfinite(radii), None] * vector
        phi = process.spectral_density(k)
        worst = np.maximum(phi - 1, -phi / max(phi.max(), 1e-300)).argmax()
        is_sound = -_SLACK * phi.max() <= phi[worst] <= 1 + _SLACK
        require(is_sound, f"{failure}: φ = {phi[worst]:.7g} at k = {format_point(k[worst])}")


def _recover(family: Any, dim: int | None) -> None:
    """Fit a draw with ρ held at the truth, so that the true model is among those searched."""
    if (truth := _some_model(family, dim)) is None:
        return
    failure = f"fails 'a fit is as likely as the truth' at {_described(truth)}"
    process = dpp.compose(truth)
    # In space, a value of ℓ with no isotropic form takes a third of a second.
    is_slow = process.dim > 2 and not Traits(process).isotropic
    declared = sorted(Traits(family).parameters, key=lambda name: name != Traits(family).scale)
    searched = [name for name in declared if name != "rho"][: 1 if is_slow else _MOST_SEARCHED]
    fixed = {name: getattr(truth, name) for name in declared if name not in searched}
    if "name" not in dir(family):  # a check needs none, but a fit does
        family = type(family.__name__, (family,), {"name": family.__name__})
    try:
        pattern = dpp.simulate(process, _window_for(truth), rng=0)
        if len(pattern) <= len(searched) + 1:
            return
        fit = dpp.fit(pattern, family, fixed=fixed)
        at_truth = dpp.loglik(process, pattern, approximation=fit.recipe.approximation)
        at_fit = dpp.loglik(fit.model, pattern, approximation=fit.recipe.approximation)
    except Exception as error:
        raise AssertionError(f"{failure}: {error!r}") from error
    require(
        at_fit > at_truth - _SAME_LOGLIK - at_fit.error - at_truth.error,
        f"{failure}: ℓ is {at_truth:.2f} there, and only {at_fit:.2f} at {_described(fit.model)}",
    )


def _some_model(family: Any, dim: int | None) -> Any:
    """A model near the default shapes, but not at them, since a search starts there; or None."""
    declared = Traits(family).parameters
    size = 1.0 if Traits(family).stationary else 0.1  # any other is tried in a window of side 1
    for shift in (0.06, -0.06, 0, 0.25, -0.25):
        values = {name: size for name, span in declared.items() if span.scale}
        for name, span in declared.items():
            if span.bounded:
                usual = 0.5 if span.default is None else span.position(span.default)
                values[name] = span.at(min(max(usual + shift, 0), 1))
        with contextlib.suppress(dpp.ExistenceError):
            return _model(family, dim, values, _SATURATION)
    return None


def _window_for(model: Any) -> Any:
    """The model's own window, or else a box with `_POINTS`, in the proportions of its kernel."""
    traits, process, sides = Traits(model), dpp.compose(model), np.ones(model.dim)
    if traits.window is not None:
        return traits.window
    if isinstance(process, dpp.StationaryModel):
        sides = np.linalg.norm(Rays(process).matrix, axis=1)
    if traits.stationary:
        rho = process.intensity(np.zeros((1, process.dim)))[0]
        sides *= (_POINTS / rho / sides.prod()) ** (1 / process.dim)
    return np.column_stack([0 * sides, sides])
