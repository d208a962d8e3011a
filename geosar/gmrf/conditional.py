"""A field at some places, given its values at the others."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..arrays import Array, Sparse, csr, submatrix
from ..errors import InputError
from ..linalg.cholesky import Pencil
from ..linalg.fronts import cholesky
from ..neighbours.graph import Graph

TOO_MANY = 'Predict fewer places at a time, or use `method="local"`.'


class Conditional:
    """With Q = Σ cₖ·terms[k], the field at the `unknown` places has precision Qᵤᵤ and mean −Qᵤᵤ⁻¹Qᵤₖz.

    The methods take the coefficients c and the known z, and raise `LinAlgError` unless Qᵤᵤ is positive definite.
    """

    def __init__(self, terms: Sequence[Sparse], unknown: Array, xy: Array | None = None) -> None:
        known = np.setdiff1d(np.arange(terms[0].shape[0]), unknown, assume_unique=True)
        self._blocks = [submatrix(term, unknown, unknown) for term in terms]
        self._couplings = [submatrix(term, unknown, known) for term in terms]
        self._xy = None if xy is None else xy[unknown]

    @cached_property
    def pencil(self) -> Pencil:
        """Factorises Qᵤᵤ for any coefficients."""
        return Pencil(self._blocks, self._xy)

    def moments(self, coefficients: Array, known: Array) -> tuple[Array, Array]:
        """The mean and the variance at each unknown place."""
        factor = cholesky(combine(self._blocks, coefficients), self._xy, TOO_MANY)
        return -factor.solve(self._pull(coefficients, known)), factor.inverse_diagonal()

    def draw(self, coefficients: Array, known: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The mean, and a drawn deviation from it."""
        root = self.pencil(coefficients)
        mean = -root.backward(root.forward(self._pull(coefficients, known)))
        return mean, root.backward(rng.standard_normal(len(mean)))

    def _pull(self, coefficients: Array, known: Array) -> Array:
        return np.tensordot(coefficients, np.array([coupling @ known for coupling in self._couplings]), 1)


def combine(terms: Sequence[Sparse], coefficients: Array) -> Sparse:
    first, *rest = (coefficient * term for coefficient, term in zip(coefficients, terms))
    return csr(sum(rest, first))


def given_the_others(
    terms: Sequence[Sparse], coefficients: Array, rows: Array, times_field: Callable[[Sparse], Array]
) -> tuple[Array, Array]:
    """At each of these places: by how much z is above its mean given all the others, and its variance.

    `times_field` multiplies z by a matrix. For several draws of z, `coefficients` and the result have a column each.
    """
    own = np.column_stack([term.diagonal()[rows] for term in terms]) @ coefficients
    pull = sum(times_field(term[rows, :]) * coefficient for term, coefficient in zip(terms, coefficients))
    return pull / own, 1 / own


@contextmanager
def within_range(graph: Graph) -> Iterator[None]:
    """New links can raise the spectral radius past what the fitted λ allows."""
    try:
        yield
    except np.linalg.LinAlgError:
        remedy = "" if graph.standardized else ", or fit with `standardize=True`"
        raise InputError(
            f"With the new places in the graph, the fitted dependence is outside its range. "
            f'Use `method="local"`{remedy}.'
        ) from None
