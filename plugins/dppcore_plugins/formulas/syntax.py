"""From a formula's text to its terms, refusing all but names, numbers and listed functions."""

import ast
import functools
import math
import re
from collections.abc import Mapping
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import import_extra

ELEMENTWISE = ("I", "abs", "sqrt", "exp", "log", "log2", "log10", "log1p", "sin", "cos", "tan")
CATEGORY = ("C", "factor")
_KNOTS = ("df", "knots", "lower_bound", "upper_bound")
SETTLED = {
    "bs": ("df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound"),
    "ns": _KNOTS,
    "cr": _KNOTS,
    "cc": _KNOTS,
    "poly": ("degree", "raw"),
    "scale": ("center", "scale"),
    "center": (),
}
"""The functions whose knots or scalings are settled on a window, with their arguments in order."""
_FUNCTIONS = (*ELEMENTWISE, *CATEGORY, *SETTLED)

MOST_COLUMNS = 200
"""Of a design matrix. Each is held at up to 200,000 nodes, so these take 1 GB in all."""
_MOST_CHARACTERS = 2000  # characters
_MOST_PRODUCTS = 5000  # that the expansion into terms may form, since powers grow exponentially

# A name in backticks or a bare one, with whatever makes the bare one a call or a keyword.
_NAME = re.compile(r"`([^`]*)`|(%in%)|(?<![\w.])([^\W\d][\w.]*)(\s*[(=])?")
_CONSTANTS = {
    "TRUE": "True",
    "FALSE": "False",
    "True": "True",
    "False": "False",
    "pi": str(math.pi),
}
_FOREIGN = re.compile(r"[^\w\s~+\-*/:().,=\[\]%]|(?<!\d)\.(?!\d)")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)


@attrs.frozen(eq=False)
class Formula:
    """A formula that has been checked. In it, each variable has a stand-in, such as v0.

    Attributes:
        variables: The user's name for each stand-in.
        terms: The factors of each term but the intercept, as source text.
        trees: The syntax tree of each factor.
    """

    variables: Mapping[str, str]
    terms: tuple[tuple[str, ...], ...]
    trees: Mapping[str, ast.expr]

    def shown(self, factor: str) -> str:
        """A factor with the user's own names."""
        if factor in self.variables:
            return self.variables[factor]
        return re.sub(r"\bv\d+\b", lambda found: _quoted(self.variables[found[0]]), factor)

    def names_in(self, factor: str) -> list[str]:
        """The variables that a factor uses."""
        return [self.variables[found] for found in re.findall(r"\bv\d+\b", factor)]

    @property
    def names(self) -> list[str]:
        """The variables that its terms use."""
        return list(dict.fromkeys(name for f in self.trees for name in self.names_in(f)))

    @property
    def categories(self) -> list[str]:
        """The variables that C() turns into categories."""
        calls = [f for f, tree in self.trees.items() if function_of(tree) in CATEGORY]
        return [self.names_in(factor)[0] for factor in calls]


def function_of(tree: ast.expr) -> str | None:
    """The name of the function that a tree calls, if it is a call."""
    return tree.func.id if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) else None


def parse(text: Any) -> Formula:
    """Check a formula and expand it into terms. Nothing in it is evaluated."""
    if not isinstance(text, str) or not 0 < len(text.strip()) <= _MOST_CHARACTERS:
        raise dpp.InputError(
            f"a formula is text of up to {_MOST_CHARACTERS} characters, such as '~ height + soil'; "
            f"not {text!r:.60}"
        )
    try:
        return _parse(text)
    except dpp.InputError as error:
        raise dpp.InputError(f"the formula {text!r:.200}: {error}") from None


@functools.lru_cache(maxsize=32)
def _parse(text: str) -> Formula:
    plain, variables = _with_stand_ins(text)
    formulaic = import_extra("formulaic", "formulas")
    try:
        if _products(formulaic.parser.DefaultFormulaParser().get_ast(plain)) > _MOST_PRODUCTS:
            raise dpp.InputError("it expands into too many terms")
        terms = [tuple(factor.expr for factor in term.factors) for term in formulaic.Formula(plain)]
        factors = dict.fromkeys(factor for term in terms if term != ("1",) for factor in term)
        formula = Formula(
            variables,
            tuple(term for term in terms if term != ("1",)),
            {factor: ast.parse(factor, mode="eval").body for factor in factors},
        )
        for factor in factors:
            _check_factor(formula, factor)
    except dpp.InputError:
        raise
    except Exception as error:  # formulaic has errors of its own, and lets Python's through
        reason = re.sub(r"\bv\d+\b", lambda m: variables.get(m[0], m[0]), str(error).split("\n")[0])
        raise dpp.InputError(f"it does not parse: {reason}") from None
    if ("1",) not in terms:
        raise dpp.InputError("a trend always has an intercept, so leave out the 0 or the -1")
    return formula


def _with_stand_ins(text: str) -> tuple[str, dict[str, str]]:
    """The formula with a stand-in for each variable, so that no name can be read as code."""
    stand_ins: dict[str, str] = {}

    def replace(found: re.Match[str]) -> str:
        quoted, operator, name, follower = found.groups()
        if follower and follower.endswith("(") and name not in (*_FUNCTIONS, "c"):
            hint = "; give an offset as offset= (--offset)" if name == "offset" else ""
            raise dpp.InputError(
                f"{name}() is not allowed; the functions are {', '.join(_FUNCTIONS)}{hint}"
            )
        if operator or follower or name in _CONSTANTS:
            return _CONSTANTS.get(found[0], found[0]) if not follower else name + follower.strip()
        return stand_ins.setdefault(name if quoted is None else quoted, f"v{len(stand_ins)}")

    plain = _NAME.sub(replace, text).replace("^", "**").strip().removeprefix("~")
    if "~" in plain:
        raise dpp.InputError("the points are the response, so nothing may stand before the ~")
    if foreign := _FOREIGN.search(plain):
        raise dpp.InputError(
            f"{foreign[0]!r} is not allowed; it may hold names, numbers, arithmetic and listed "
            "functions, and an unusual name goes in `backticks`"
        )
    return " ".join(plain.split()), {stand_in: name for name, stand_in in stand_ins.items()}


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _products(node: Any) -> float:
    """A bound on the number of terms that a part of formulaic's tree expands into."""
    if not isinstance(node, import_extra("formulaic.parser.types", "formulas").ASTNode):
        return 1
    sizes = [_products(argument) for argument in node.args]
    if len(sizes) < 2 or node.operator.symbol in "+-":
        return sum(sizes)
    if node.operator.symbol == "**":
        return min(max(sizes[0], 2), _MOST_PRODUCTS) ** min(int(str(node.args[1])), 50)
    return (sizes[0] + 1) * (sizes[1] + 1)


def _check_factor(formula: Formula, factor: str) -> None:
    """A factor is a variable, a category of one, or a listed function of arithmetic."""
    tree = formula.trees[factor]
    if isinstance(tree, ast.Call) and function_of(tree) in CATEGORY:
        is_allowed = not tree.keywords and [type(each) for each in tree.args] == [ast.Name]
    else:
        is_allowed = _is_arithmetic(tree) and bool(formula.names_in(factor))
    if not is_allowed:
        raise dpp.InputError(
            f"{formula.shown(factor)} is not allowed; a factor is a variable, C(variable), or a "
            "listed function of arithmetic on variables and numbers"
        )


def _is_arithmetic(tree: ast.expr) -> bool:
    match tree:
        case ast.Name(id=name):
            return bool(re.fullmatch(r"v\d+", name))
        case ast.Constant(value=value):
            return type(value) in (int, float)
        case ast.UnaryOp(op=operator, operand=operand):
            return isinstance(operator, _ARITHMETIC) and _is_arithmetic(operand)
        case ast.BinOp(left=left, op=operator, right=right):
            return isinstance(operator, _ARITHMETIC) and all(map(_is_arithmetic, (left, right)))
        case ast.Call(args=[first, *_]) if function_of(tree) in (*ELEMENTWISE, *SETTLED):
            options_of(tree)
            return _is_arithmetic(first)
    return False


def options_of(call: ast.Call) -> dict[str, Any]:
    """A call's arguments after the first, by keyword. They must be numbers or lists of them."""
    function = str(function_of(call))
    known = SETTLED.get(function, ())
    pairs = [*zip(known, call.args[1:], strict=False), *((k.arg, k.value) for k in call.keywords)]
    options = {str(key): _literal(value) for key, value in pairs}
    if len(options) < len(call.args) - 1 + len(call.keywords) or not set(options) <= set(known):
        takes = f"one variable, and then {', '.join(known)}" if known else "one argument"
        raise dpp.InputError(f"{function}() takes {takes}")
    for key, value in options.items():
        is_count = type(value) is int and 0 < value <= MOST_COLUMNS
        if key in ("df", "degree") and not is_count:
            raise dpp.InputError(f"{function}(): {key} must be from 1 to {MOST_COLUMNS}")
        if key == "knots":
            options[key] = sorted(value) if isinstance(value, list) else [value]
    return options


def _literal(tree: ast.expr) -> Any:
    """The value of a number, True or False, or a list of numbers, which R writes as c(1, 2)."""
    match tree:
        case ast.Constant(value=value) if type(value) in (int, float, bool):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return list(map(_literal, items))
        case ast.Call(args=items, keywords=[]) if function_of(tree) == "c":
            return list(map(_literal, items))
    raise dpp.InputError("a function's further arguments must be numbers, or lists of them")
