"""The Python expressions that a formula may hold: checked against a list, and computed without `eval`."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion

_ELEMENTWISE = (
    "log log2 log10 log1p exp exp2 expm1 sqrt cbrt square abs absolute sign floor ceil round sin cos tan "
    "arcsin arccos arctan arcsinh sinh cosh tanh radians degrees deg2rad power minimum maximum hypot clip "
    "where"
)
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{prefix + name: getattr(np, name) for name in _ELEMENTWISE.split() for prefix in ("", "np.")},
    "I": np.asarray,
}
_ARITY = {"power": 2, "minimum": 2, "maximum": 2, "hypot": 2, "clip": 3, "where": 3}
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e}
_CONTRASTS = ("treatment", "sum", "helmert", "diff", "poly", "SAS")
_FORMULAIC = frozenset(
    ["C", "center", "scale", "standardize", "poly", "bs", "cc", "cr", "cs"]
    + ["Treatment", "Sum", "Helmert", "Diff", "Poly"]
    + [f"contr.{name}" for name in _CONTRASTS]
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
SIZED = ("poly", "bs", "cc", "cr", "cs")  # these give as many columns as their degree
# What to write for the functions of R and of other programs.
_INSTEAD = {
    "offset": "For counts, name the population's column, not its log, in `exposure`, with fit_bayes or fit_counts. "
    "For measurements, subtract the offset on the left side, as in y - z ~ x.",
    **dict.fromkeys(("factor", "as.factor", "as.character", "ordered"), "For categories, write C(column)."),
    "relevel": "For categories with a reference level, write C(column, Treatment('level')).",
    **dict.fromkeys(("as.numeric", "as.integer"), "Name the column alone: numbers stored as text are read."),
    **dict.fromkeys(("ns", "s"), "For a smooth curve, write bs(column, df=4)."),
    "ln": "The natural logarithm is log().",
    "ifelse": "Write where(condition, a, b).",
    "cbind": "Give the successes as the response, and name their totals in `trials`, with fit_bayes.",
}
_LONGEST = 2000
_LARGEST_SIZE = 200  # of a spline's or polynomial's degree, which sets the number of columns
_TOKEN = re.compile(r"""`([^`]*)`|Q\(\s*(?:'([^']*)'|"([^"]*)")\s*\)|('[^']*'|"[^"]*")|([^\W\d]\w*)|\^""")
_KEYWORDS = set(keyword.kwlist) - {"True", "False", "None", "in"}  # formulaic has an operator %in%
_ALIAS = "_column{}_"


@dataclass(frozen=True)
class Expression:
    """A checked syntax tree. `columns` maps each name in it to the column that it stands for."""

    tree: ast.expr
    columns: dict[str, str]
    arithmetic: bool

    @classmethod
    def parse(cls, text: str) -> Expression:
        aliased, quoted = hide_awkward_names(text)
        try:
            if len(text) > _LONGEST:
                raise SyntaxError
            tree = ast.parse(aliased.strip(), mode="eval").body
            checker = _Checker(text, quoted)
            checker.check(tree)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"Cannot read {text[:80]!r} in the formula. Put a name with spaces or signs in backticks."
            ) from None
        return cls(tree, {name: quoted.get(name, name) for name in checker.names}, checker.arithmetic)

    @property
    def category(self) -> str | None:
        """The column, if the expression is exactly `C(column)`."""
        call = self.tree
        if isinstance(call, ast.Call) and _dotted(call.func) == "C" and len(call.args + call.keywords) == 1:
            return self.columns.get(_dotted(call.args[0])) if call.args else None
        return None

    @property
    def functions(self) -> set[str]:
        return {_dotted(node.func) for node in ast.walk(self.tree) if isinstance(node, ast.Call)}

    @property
    def wants_categories(self) -> set[str]:
        """The columns that stand directly inside a `C(...)`."""
        calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call) and node.args]
        names = {_dotted(call.args[0]) for call in calls if _dotted(call.func) == "C"}
        return {column for name, column in self.columns.items() if name in names}

    def compute(self, numbers: Callable[[str], Array]) -> Array:
        """The value of an arithmetic expression, given a reader of numeric columns."""

        def value(node: ast.expr) -> Any:
            if isinstance(node, ast.Constant):
                return np.float64(str(node.value + 0))  # type: ignore[operator]
            if isinstance(node, ast.BinOp):
                result = _OPERATORS[type(node.op)](value(node.left), value(node.right))
            elif isinstance(node, ast.UnaryOp):
                result = _OPERATORS[type(node.op)](value(node.operand))
            elif isinstance(node, ast.Compare):
                result = _OPERATORS[type(node.ops[0])](value(node.left), value(node.comparators[0]))
            elif isinstance(node, ast.Call):
                result = _FUNCTIONS[_dotted(node.func)](*map(value, node.args))
            else:
                name = _dotted(node)
                result = _CONSTANTS[name] if name in _CONSTANTS else numbers(self.columns[name])
            return np.asarray(result, dtype=float)

        with np.errstate(all="ignore"):
            return value(self.tree)


def hide_awkward_names(text: str) -> tuple[str, dict[str, str]]:
    """The text with an alias for each quoted name or Python keyword, and the name behind each alias.

    `^` is a power, as in R, and is respelled before Python can give it the precedence of its own `^`.
    """
    aliases: dict[str, str] = {}

    def alias(token: re.Match[str]) -> str:
        if token[0] == "^":
            return "**"
        name, word = next((part for part in token.group(1, 2, 3) if part is not None), None), token[5]
        # Python would respell a name such as µg, so that it no longer matched its column.
        if word and (unicodedata.normalize("NFKC", word) != word or word in _KEYWORDS):
            name = word
        return token[0] if name is None else aliases.setdefault(name, _ALIAS.format(len(aliases)))

    return _TOKEN.sub(alias, text), {alias: name for name, alias in aliases.items()}


def numpy_functions() -> dict[str, Callable[..., Any]]:
    """The functions that a formula may name without `np.`."""
    return {name: function for name, function in _FUNCTIONS.items() if name.isidentifier() and name != "I"}


def _dotted(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return f"{node.value.id}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


class _Checker:
    """Allows columns, numbers, operators and the listed functions, and nothing else."""

    def __init__(self, text: str, hidden: dict[str, str]) -> None:
        self.text, self.hidden = text, hidden
        self.names: dict[str, None] = {}
        self.arithmetic = True

    def refusal(self, what: str, hint: str = "") -> InputError:
        return InputError(
            f"{what} is not allowed in a formula, as in {self.text[:80]!r}.{hint} Compute the column first, "
            "or put its name in backticks if it is one."
        )

    def check(self, node: ast.expr, literal: bool = False) -> None:
        """`literal` marks a place where text or a list makes sense: never under an operator."""
        if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
            return
        if isinstance(node, ast.Name) and not (literal and node.id in _FORMULAIC - {"C"} and node.id.istitle()):
            self.names[node.id] = None
        elif _dotted(node) in _CONSTANTS or (literal and _dotted(node) in _FORMULAIC):
            return
        elif literal and isinstance(node, (ast.Constant, ast.List, ast.Tuple)):
            self.arithmetic = False
            for item in getattr(node, "elts", []):
                self.check(item, literal=True)
        elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            self.check(node.left)
            self.check(node.right)
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            self.check(node.operand)
        elif isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _OPERATORS:
            self.check(node.left)
            self.check(node.comparators[0], literal=isinstance(node.comparators[0], ast.Constant))
        elif isinstance(node, ast.Call):
            self.check_call(node)
        else:
            raise self.refusal(repr(ast.unparse(node)[:40]))

    def check_call(self, call: ast.Call) -> None:
        name = _dotted(call.func)
        if name in _FUNCTIONS:
            # A further argument of a numpy function is where it would write its result.
            if call.keywords or len(call.args) != _ARITY.get(name.removeprefix("np."), 1):
                raise self.refusal(f"This use of {name}()")
            for argument in call.args:
                self.check(argument)
        elif name in _FORMULAIC and all(key.arg and key.arg[0] != "_" for key in call.keywords):
            self.arithmetic = False
            sizes = [key.value for key in call.keywords if key.arg in ("df", "degree")]
            for size in sizes + (call.args[1:2] if name in SIZED else []):
                value = getattr(size, "value", None)
                if not isinstance(value, int) or value > _LARGEST_SIZE:
                    raise self.refusal(f"A degree that is not a whole number up to {_LARGEST_SIZE}")
            for argument in call.args + [key.value for key in call.keywords]:
                self.check(argument, literal=True)
        else:
            shown = re.sub(r"\w+", lambda word: self.hidden.get(word[0], word[0]), ast.unparse(call.func))[:40]
            if shown in _INSTEAD:
                raise InputError(f"A formula has no function {shown!r}, as in {self.text[:80]!r}. {_INSTEAD[shown]}")
            raise self.refusal(f"The function {shown!r}", suggestion(name, [*_FUNCTIONS, *_FORMULAIC]))
