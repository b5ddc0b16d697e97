"""The hooks that a plugin may implement. Most return a list of classes."""

import pluggy

hookspec = pluggy.HookspecMarker("dppcore")
hookimpl = pluggy.HookimplMarker("dppcore")


@hookspec
def dppcore_models() -> None:
    """Classes that meet `SpectralModel`."""


@hookspec
def dppcore_windows() -> None:
    """Classes that meet `Window`."""


@hookspec
def dppcore_transforms() -> None:
    """Classes that meet `Transform`."""


@hookspec
def dppcore_approximations() -> None:
    """Classes that meet `Approximation`."""


@hookspec
def dppcore_estimators() -> None:
    """Classes that meet `Estimator`."""


@hookspec
def dppcore_summaries() -> None:
    """Classes that meet `Summary`."""


@hookspec
def dppcore_formats() -> None:
    """Classes that meet `Format`."""


@hookspec
def dppcore_inhomogeneities() -> None:
    """Classes that meet `Inhomogeneity`."""


@hookspec
def dppcore_derived_model(name: str) -> None:
    """The class of a family that is made on demand from its name, or None."""


@hookspec
def dppcore_commands() -> None:
    """A list of click commands, to be run as `dppcore NAME`. Only the command line asks for it."""


@hookspec
def dppcore_check(kind: str, component: object) -> None:
    """Raise an `AssertionError` if an instance, or a model's class, breaks its kind's contract.

    `dppcore.testing` calls it in every plugin, so a package can add checks of its own.
    """
