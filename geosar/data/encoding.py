"""From the terms of a formula to the columns of a design matrix, in fitting and at new places."""

from __future__ import annotations

import ast
import copy
import re
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, listing, name_rows, warn
from ..running import memory
from .columns import label_of, read_categories, read_column, read_numbers
from .expressions import numpy_functions
from .formula import Formula
from .layer import Layer
from .terms import Factor
from .width import require_width
from .words import warn_of_twins

INTERCEPT = "Intercept"
_MOST_UNASKED_LEVELS = 50
_OPEN_SPLINES = {"bs", "cr", "cs"}  # cc is periodic

Values: TypeAlias = Array | pd.Categorical
# The columns that a formula reads, by name and by whether `C(...)` asks for categories.
Inputs = dict[tuple[str, bool], Values]


@dataclass(frozen=True)
class Encoded:
    """`terms` gives the label of the term that each column comes from."""

    matrix: Array
    names: tuple[str, ...]
    terms: tuple[str, ...]


def read_inputs(layer: Layer, formula: Formula, like: Inputs | None = None) -> Inputs:
    """The predictors' columns. `like`, from the fitted layer, settles which are categories."""
    inputs: Inputs = {}
    for factor in formula.factors:
        forced = factor.expression.wants_categories if factor.computed else set()
        for name in factor.columns:
            column, key = layer.column(name), (name, name in forced)
            if like is not None:
                read = read_categories if isinstance(like[key], pd.Categorical) else read_numbers
                inputs[key] = read(column)
            elif key not in inputs:
                inputs[key] = read_categories(column) if name in forced else read_column(column)
                _check_categories(column, inputs[key], name in forced)
    return inputs


def gaps(values: Values) -> Array:
    return np.asarray(pd.isna(values))


def take(inputs: Inputs, rows: Array) -> Inputs:
    return {key: values[rows] for key, values in inputs.items()}


def encode(formula: Formula, fitted: Inputs, inputs: Inputs, labels: pd.Index) -> Encoded:
    """The design matrix of `inputs`, with the levels, centres and knots of `fitted`. Neither has gaps."""
    fitted, inputs = dict(fitted), dict(inputs)
    for key, values in fitted.items():
        if isinstance(values, pd.Categorical):
            fitted[key] = known = values.remove_unused_categories()
            inputs[key] = _with_levels(inputs[key], known.categories, key[0], labels)
    require_width(formula.terms, fitted, len(labels))
    if formula.simple:
        return _encode_simple(formula, inputs, len(labels))
    _warn_beyond_splines(formula, fitted, inputs, labels)
    return _encode_with_formulaic(formula, fitted, inputs)


def compute(factor: Factor, inputs: Inputs, n: int) -> Values:
    if not factor.computed:
        return inputs[factor.text, False]
    if factor.expression.category is not None:
        return inputs[factor.expression.category, True]

    def numbers(name: str) -> Array:
        values = inputs[name, False]
        return read_numbers(pd.Series(values, name=name)) if isinstance(values, pd.Categorical) else values

    return np.broadcast_to(factor.expression.compute(numbers), n)


def _check_categories(column: pd.Series, values: Values, forced: bool) -> None:
    if not isinstance(values, pd.Categorical):
        return
    levels = len(values.categories)
    if levels > _MOST_UNASKED_LEVELS and not forced and not isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f"{column.name!r} is text with {levels:,} different values, such as {values.categories[0]!r}, "
            "and each would get a coefficient. Convert it to numbers, or name it in "
            f"`C({column.name})` if these are categories."
        )
    what = f"The {levels:,} categories of {column.name!r}"
    memory.require(64.0 * levels * len(values), what, "Merge them into fewer.")
    warn_of_twins(column.name, values)


def _with_levels(values: Any, levels: pd.Index, name: str, labels: pd.Index) -> pd.Categorical:
    matched = values.set_categories(levels)
    if (unseen := gaps(matched)).any():
        raise InputError(
            f"{name!r} has {listing(list(values[unseen].unique()))} ({name_rows(labels[unseen])}), which the "
            f"model did not see in fitting. It knows {listing(levels, 8)}."
        )
    return matched


def _warn_beyond_splines(formula: Formula, fitted: Inputs, inputs: Inputs, labels: pd.Index) -> None:
    for factor in formula.factors:
        for name in factor.columns if factor.computed and factor.expression.functions & _OPEN_SPLINES else ():
            known, values = fitted.get((name, False)), inputs.get((name, False))
            if not (isinstance(known, np.ndarray) and isinstance(values, np.ndarray)):
                continue
            if (beyond := (values < known.min()) | (values > known.max())).any():
                warn(
                    f"{name!r} is outside its fitted range, {known.min():g} to {known.max():g}, in "
                    f"{name_rows(labels[beyond])}. The spline {factor.text!r} has no data there, and may be far off."
                )


def _encode_simple(formula: Formula, inputs: Inputs, n: int) -> Encoded:
    """Treatment coding, named as formulaic names it."""
    columns: list[tuple[Array, str, str]] = [(np.ones(n), INTERCEPT, INTERCEPT)] if formula.intercept else []
    spanned = formula.intercept
    for term in formula.terms:
        values = compute(term.factors[0], inputs, n)
        if not isinstance(values, pd.Categorical):
            columns.append((values, term.label, term.label))
            continue
        if spanned and len(values.categories) == 1:
            raise InputError(f"{term.label!r} is constant: it is {values.categories[0]!r} in every row.")
        for code, level in list(enumerate(values.categories))[spanned:]:
            columns.append((values.codes == code, f"{term.label}[{'T.' if spanned else ''}{level}]", term.label))
        spanned = True
    if not columns:
        raise InputError("The formula has no term at all. Keep at least the intercept.")
    matrix, names, terms = zip(*columns)
    return Encoded(np.column_stack(matrix).astype(float, copy=False), names, terms)


def _encode_with_formulaic(formula: Formula, fitted: Inputs, inputs: Inputs) -> Encoded:
    """Formulaic is given only text written back from checked syntax trees, over made-up column names."""
    try:
        import formulaic
    except ImportError:
        raise InputError(
            f"The formula {str(formula)!r} has interactions, splines or contrasts, which need the Python "
            "package formulaic. Use this model in Python, or refit it on ready-made columns."
        ) from None
    aliases = {key: f"_v{i}_" for i, key in enumerate(fitted)}
    codes = {factor: _code(factor, aliases) for factor in formula.factors}
    terms = [":".join(codes[factor] for factor in term.factors) for term in formula.terms]
    # In our order, so that its terms and ours can be paired.
    parsed = formulaic.Formula(" + ".join([str(int(formula.intercept)), *terms]), _ordering="none")
    if len(parsed) != formula.intercept + len(terms) or len(set(codes.values())) < len(codes):
        raise InputError(f"The formula {str(formula)!r} has one term in two spellings. Keep one.")
    labels = dict(zip(map(str, parsed), ([INTERCEPT] if formula.intercept else []) + [t.label for t in formula.terms]))
    tables = [pd.DataFrame({aliases[key]: data[key] for key in aliases}) for data in (fitted, inputs)]
    context = numpy_functions()
    try:
        with np.errstate(all="ignore"):
            spec = parsed.get_model_matrix(tables[0], context=context, na_action="ignore").model_spec
            matrix = np.asarray(spec.get_model_matrix(tables[1], context=context), dtype=float)
    except Exception as error:
        raise InputError(f"Cannot compute the formula {str(formula)!r:.200}: {error!s:.300}") from None
    shown = {
        part.expr: factor.text
        for term, ours in zip(list(parsed)[formula.intercept :], formula.terms)
        for part, factor in zip(term.factors, ours.factors)
    }
    pattern = re.compile("|".join(map(re.escape, sorted(shown, key=len, reverse=True))))
    names = tuple(pattern.sub(lambda found: shown[found[0]], name) for name in spec.column_names)
    owners = {i: labels[str(term)] for term, columns in spec.term_indices.items() for i in columns}
    return Encoded(matrix, names, tuple(owners[i] for i in range(len(names))))


def _code(factor: Factor, aliases: dict[tuple[str, bool], str]) -> str:
    if not factor.computed:
        return aliases[factor.text, False]
    expression = replace(factor.expression, tree=copy.deepcopy(factor.expression.tree))
    forced = expression.wants_categories
    called = {id(node.func) for node in ast.walk(expression.tree) if isinstance(node, ast.Call)}
    for node in ast.walk(expression.tree):
        if isinstance(node, ast.Name) and node.id in expression.columns and id(node) not in called:
            column = expression.columns[node.id]
            node.id = aliases[column, column in forced]
        elif isinstance(node, ast.BinOp):
            # Python's integers have no limit, so 9**9**9 would never end.
            for side in (node.left, node.right):
                if isinstance(side, ast.Constant) and isinstance(side.value, int):
                    side.value = float(side.value)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            if not re.fullmatch(r"""[^`'"{}\\]*""", node.value):
                raise InputError(f"The text {node.value!r} in a formula may not hold quotes or braces.")
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "bs":
            _extend_by_default(node)
        elif isinstance(node, ast.Call) and forced:
            _levels_as_text(node)
    return "{" + ast.unparse(_TruthAsNumbers().visit(expression.tree)) + "}"


class _TruthAsNumbers(ast.NodeTransformer):
    """Conditions count as 0 and 1, as in `Expression.compute`. To numpy, True + True is True."""

    def visit(self, node: Any) -> Any:
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args:
            node.args[0] = self._as_is(node.args[0])  # its levels stay False and True
            return node
        node = self._as_is(node)
        return ast.BinOp(node, ast.Mult(), ast.Constant(1.0)) if isinstance(node, ast.Compare) or _joins(node) else node

    def _as_is(self, node: Any) -> Any:
        node = self.generic_visit(node)
        if _joins(node):
            node.left, node.right = (ast.Compare(x, [ast.NotEq()], [ast.Constant(0)]) for x in (node.left, node.right))
        return node


def _joins(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, (ast.BitAnd, ast.BitOr))


def _extend_by_default(spline: ast.Call) -> None:
    """As R does. Formulaic would refuse any new value beyond the fitted ones, and so nearly every cross-validation."""
    if all(key.arg != "extrapolation" for key in spline.keywords):
        spline.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))


def _levels_as_text(call: ast.Call) -> None:
    """Categories are named by text, so a numeric reference level or list of levels must be too."""
    name = ast.unparse(call.func)
    given = [key.value for key in call.keywords if key.arg in ("base", "reference", "levels")]
    if name in ("contr.treatment", "contr.SAS", "Treatment"):
        given += call.args
    for node in (node for value in given for node in ast.walk(value)):
        if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
            node.value = label_of(node.value)
