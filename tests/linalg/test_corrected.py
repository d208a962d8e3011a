"""A search on a stand-in, against a function whose top and curvatures are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosar.linalg.corrected import Corrected, maximise_corrected, remembered

N = 200_000
TOP, INFORMATION = np.array([0.6, 0.2]), N * np.array([[2.0, 1.0], [1.0, 1.5]])


def exact(point):
    move = point - TOP
    return -move @ INFORMATION @ move / 2 + N * move[0] ** 3


def corrected(function, stand_in):
    return Corrected(remembered(function), stand_in, lambda _: np.full(2, 1e-4), (-np.ones(2), np.ones(2)), N)


@pytest.mark.parametrize(
    ("shift", "flatter", "nested", "most"),
    [(0.2, 0, True, 4), (0.2, 0, False, 7), (0.2, 0.05, True, 8), (2, 0, True, 7), (40, 0.2, True, 20)],
)
def test_the_top_is_exact_and_a_better_stand_in_takes_fewer_values(shift, flatter, nested, most):
    """The stand-in's top is `shift` standard errors off, and its curvatures are too low by the share `flatter`."""
    asked, offset = [], shift / np.sqrt(INFORMATION[0, 0]) * np.array([1.0, 0.0])

    def stand_in(point):
        return (1 - flatter) * exact(point - offset) + 50

    def counted(point):
        asked.append(point)
        return exact(point)

    function = corrected(counted, corrected(stand_in, stand_in) if nested else stand_in)
    top = maximise_corrected(function, TOP + offset)
    assert top.converged
    assert top.value == exact(top.point) > -2.5e-10 * N
    assert_allclose(-top.hessian, INFORMATION, rtol=0.02)
    assert len(asked) <= most
    assert function.trusted == (most == 4)
    assert_allclose(function.slopes(lambda point: np.exp(point[0]) + point[1], top.point), [np.exp(0.6), 1], rtol=2e-3)
