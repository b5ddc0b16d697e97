"""A formula's columns of the design matrix, with its knots, scalings and levels settled.

Categories are coded as in R. A factor has a column for each level but its first if the rest of its
term is in the formula too, and otherwise for every level.
"""

import ast
import functools
import itertools
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, evaluate, format_point, import_extra

from .syntax import CATEGORY, MOST_COLUMNS, SETTLED, function_of, options_of, parse

Values = Mapping[str, Array]
"""The value of each variable, at some places."""
_Columns = dict[str, Array]
"""A factor's columns, by their labels; a single one has the label ""."""

_OPERATIONS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
# formulaic's name for a function, and what it is always told. A spline goes on beyond its ends, and
# leaves the constant to the intercept.
_IN_FORMULAIC: dict[str, tuple[str, dict[str, str]]] = {
    "bs": ("bs", {"extrapolation": "extend"}),
    "ns": ("cr", {"constraints": "center"}),
    "cr": ("cr", {"constraints": "center"}),
    "cc": ("cc", {"constraints": "center"}),
}


class Terms:
    """The columns of a formula, after the intercept.

    Args:
        text: The formula.
        state: What `settled` found, as JSON: the "names" of the columns; the "levels" and "labels"
            of each category; the variables that are "categorical" without C(); and for each call
            of a spline or a scaling, formulaic's own state of it, under "calls".
    """

    def __init__(self, text: str, state: str) -> None:
        self.text, self.state, self.formula = text, state, parse(text)
        self._state = json.loads(state)
        self._state["calls"] = {key: _restored(own) for key, own in self._state["calls"].items()}
        self.names: list[str] = self._state["names"]
        shown = [self._shown(term) for term in self.formula.terms]
        owned = [[n for n in self.names if n == s or n.startswith(f"{s}[")] for s in shown]
        if list(dict.fromkeys(name for names in owned for name in names)) != self.names:
            raise dpp.InputError(f"the formula {text!r} does not have the columns {self.names}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Terms, (self.text, self.state)

    @classmethod
    def settled(
        cls, text: str, sample: Values, levels: Mapping[str, Mapping[Any, str]], plain: list[str]
    ) -> "Terms":
        """The terms, with knots and scalings from a sample of the variables over the windows.

        Args:
            levels: For each category, the label of each level.
            plain: Those of the categories that need no C().
        """
        state = {
            "names": [],
            "levels": {name: list(own) for name, own in levels.items()},
            "labels": {name: list(own.values()) for name, own in levels.items()},
            "categorical": plain,
            "calls": {},
        }
        terms = cls(text, json.dumps(state))
        terms._state["names"] = list(terms._columns(sample, settling=True))
        return cls(text, json.dumps(terms._state, default=lambda array: array.tolist()))

    def values_at(self, x: Array, fields: Mapping[str, Field], bounds: Array) -> Values:
        """The variables at some places. Beyond `bounds`, a level that was not fitted is refused."""
        values = variables_at(x, self.formula.names, fields, self._state["levels"])
        beyond = ((x < bounds[:, 0]) | (x > bounds[:, 1])).any(axis=1)
        for name, levels in self._state["levels"].items():
            if (new := beyond & ~np.isin(values[name], levels)).any():
                raise dpp.InputError(
                    f"at {format_point(x[new.argmax()])}, {name!r} has a level that the fitted "
                    "window lacks, so its effect is not known"
                )
        return values

    def design(self, values: Values, count: int) -> Array:
        """The design matrix for `count` values of the variables, with the intercept first."""
        if not count:
            return np.empty((0, len(self.names) + 1))
        columns = self._columns(values, settling=False)
        return np.array([np.ones(count), *(columns[name] for name in self.names)]).T

    def interacting(self, name: str) -> list[str]:
        """The variables that share a term with this one."""
        used = [[n for f in term for n in self.formula.names_in(f)] for term in self.formula.terms]
        return list(dict.fromkeys(n for names in used if name in names for n in names if n != name))

    def _columns(self, values: Values, settling: bool) -> _Columns:
        factors = {f: self._factor(f, values, settling) for f in self.formula.trees}
        present = {frozenset(term) for term in ((), *self.formula.terms)}
        columns: _Columns = {}
        for term in self.formula.terms:
            contrasted = [f for f in term if self._category(f) and set(term) - {f} in present]
            parts = [list(factors[f].items())[f in contrasted :] for f in term]
            if len(columns) + math.prod(map(len, parts)) > MOST_COLUMNS:
                raise dpp.InputError(f"the formula has over {MOST_COLUMNS} columns; simplify it")
            products = list(itertools.product(*parts))
            if not contrasted and all(map(self._category, term)):  # together they are the intercept
                del products[0]
            for product in products:
                label = ", ".join(label for label, _ in product if label)
                name = self._shown(term) + (f"[{label}]" if label else "")
                if name in columns:
                    raise dpp.InputError(f"two terms of the trend are called {name!r}; rename one")
                columns[name] = functools.reduce(np.multiply, (column for _, column in product))
        return columns

    def _shown(self, term: tuple[str, ...]) -> str:
        return ":".join(map(self.formula.shown, term))

    def _category(self, factor: str) -> str | None:
        """The variable whose levels a factor stands for; None if it is numeric."""
        tree, name = self.formula.trees[factor], self.formula.names_in(factor)[0]
        is_plain = isinstance(tree, ast.Name) and name in self._state["categorical"]
        return name if is_plain or function_of(tree) in CATEGORY else None

    def _factor(self, factor: str, values: Values, settling: bool) -> _Columns:
        shown = self.formula.shown(factor)
        if name := self._category(factor):
            pairs = zip(self._state["labels"][name], self._state["levels"][name], strict=True)
            return {label: (values[name] == level).astype(float) for label, level in pairs}
        if wrong := set(self.formula.names_in(factor)) & set(self._state["categorical"]):
            raise dpp.InputError(f"{shown} needs numbers, and {wrong.pop()!r} is a category")
        try:
            with np.errstate(all="ignore"):
                table = self._compute(self.formula.trees[factor], values, settling)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise dpp.InputError(f"{shown} cannot be computed: {error}") from None
        if not (finite := np.isfinite(table).reshape(len(table), -1).all(axis=1)).all():
            where = [
                f"{n} is {values[n][finite.argmin()]:g}" for n in self.formula.names_in(factor)
            ]
            raise dpp.InputError(
                f"{shown} is not finite where {' and '.join(dict.fromkeys(where))}"
            )
        return {"": table} if table.ndim == 1 else {str(i): c for i, c in enumerate(table.T, 1)}

    def _compute(self, tree: Any, values: Values, settling: bool) -> Array:
        """The value of arithmetic that `syntax` has allowed: one column, or a spline's several."""

        def column(part: ast.expr) -> Array:
            value = self._compute(part, values, settling)
            if value.ndim > 1:
                raise ValueError("a spline or a polynomial must be a factor of its own")
            return value

        match tree:
            case ast.Name(id=stand_in):
                return np.asarray(values[self.formula.variables[stand_in]], dtype=float)
            case ast.Constant(value=number):
                return np.asarray(number, dtype=float)
            case ast.UnaryOp():
                return _OPERATIONS[type(tree.op)](column(tree.operand))
            case ast.BinOp():
                return _OPERATIONS[type(tree.op)](column(tree.left), column(tree.right))
        function, argument = str(function_of(tree)), column(tree.args[0])
        if function not in SETTLED:
            return argument if function == "I" else getattr(np, function)(argument)
        if not np.isfinite(argument).all():
            return argument
        calls, key = self._state["calls"], ast.unparse(tree)
        state = calls.setdefault(key, {}) if settling else dict(calls[key])
        name, always = _IN_FORMULAIC.get(function, (function, {}))
        transform = import_extra("formulaic.transforms", "formulas").TRANSFORMS[name]
        options = options_of(tree)
        if settling and function in _IN_FORMULAIC:
            _check_spline(function, options, argument)
        found = transform(argument, **options, **always, _state=state)
        return np.column_stack(list(found.values())) if isinstance(found, dict) else np.array(found)


def _check_spline(function: str, options: dict[str, Any], values: Array) -> None:
    """Refuse, in plain words, what would fail deep in formulaic or pass for collinear terms."""
    low, high = values.min(), values.max()
    if not all(low < knot < high for knot in options.get("knots", ())):
        raise ValueError(f"its knots must lie within its range in the window, {low:g} to {high:g}")
    if function != "bs" and options.get("df") == 1:
        raise ValueError("df must be 2 or more; for a straight line, use the variable itself")


def variables_at(
    x: Array, names: list[str], fields: Mapping[str, Field], categories: Mapping[str, Any]
) -> Values:
    """Each variable at some places: a covariate, or else the coordinate x, y or z."""
    axes = dict(zip("xyz", x.T, strict=False))
    require_known(names, [*fields, *axes])
    values = {}
    for name in names:
        if name not in fields:
            values[name] = axes[name]
        elif name in categories and len(x):
            values[name] = np.asarray(fields[name](x))
        else:
            values[name] = evaluate(fields[name], x, f"the covariate {name!r}")
    return values


def require_known(names: list[str], known: list[str]) -> None:
    """Refuse a formula's name that is neither a covariate nor a coordinate."""
    if unknown := [name for name in names if name not in known]:
        raise dpp.InputError(
            f"the formula's {unknown[0]!r} is unknown; there are "
            f"{', '.join(map(repr, dict.fromkeys(known)))}. Give it as a covariate, and put a name "
            "with spaces in `backticks`"
        )


def _restored(state: dict[str, Any]) -> dict[Any, Any]:
    """formulaic's state as it was before JSON, which made text of its keys and lists of arrays."""
    if "constraints" in state:
        return state | {"constraints": np.array(state["constraints"])}
    if "norms2" in state:
        return {key: {int(k): value for k, value in part.items()} for key, part in state.items()}
    return state
