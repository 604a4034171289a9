"""The Runge-Kutta tableaux that the one integrator steps with. In each, the last row is the solution."""

from typing import NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.kernels import tableau
from ecosim.kernels.tableau import padded


class Method(NamedTuple):
    weights: Array
    errors: Array
    dense: Array  # within a step, a stage's weight has the powers s to s⁴ of the share s


def _method(rows: list[list[float]], errors: list[float], dense: list[list[float]]) -> Method:
    return Method(padded(rows, tableau.STAGES), padded([errors], tableau.STAGES)[0], padded(dense, 4))


LONG = Method(tableau.WEIGHTS, np.array(tableau.ERROR), tableau.DENSE)
# The 3(2) pair of Bogacki and Shampine (Appl. Math. Lett. 2, 321, 1989), with Hermite's cubic.
SHORT = _method(
    [[], [1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]],
    [-5 / 72, 1 / 12, 1 / 9, -1 / 8],
    [[1, -4 / 3, 5 / 9], [0, 1, -2 / 3], [0, 4 / 3, -8 / 9], [0, -1, 1]],
)
RK4 = _method([[], [1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]], [], [])
FEWEST_STAGES = len(SHORT.weights)
