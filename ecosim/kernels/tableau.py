"""The Runge-Kutta 5(4) pair of Tsitouras (Comput. Math. Appl. 62, 770, 2011).

The last row is the solution itself, so its slope serves as the next step's first.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ecosim._typing import Array


def padded(rows: Iterable[Sequence[float]], width: int) -> Array:
    """A triangular tableau, filled up with zeros."""
    return np.array([[*row, *[0.0] * (width - len(row))] for row in rows])


NODES = (0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0)
ROW1 = (0.161,)
ROW2 = (-0.008480655492356989, 0.335480655492357)
ROW3 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
ROW4 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
ROW5 = (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383)
ROW6 = (
    0.09646076681806523,
    0.01,
    0.4798896504144996,
    1.379008574103742,
    -3.290069515436081,
    2.324710524099774,
)
ERROR = (
    -0.00178001105222577714,
    -0.0008164344596567469,
    0.007880878010261995,
    -0.1447110071732629,
    0.5823571654525552,
    -0.45808210592918697,
    0.015151515151515152,
)
STAGES = 7
WEIGHTS = padded([(), ROW1, ROW2, ROW3, ROW4, ROW5, ROW6], STAGES)
# The solution within a step, to fourth order. A stage's weight has the powers s to s⁴ of the share s.
DENSE = np.array(
    [
        [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
        [0.0, 0.13169999999999998, -0.2234, 0.1017],
        [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
        [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
        [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
        [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
        [0.0, 1.5, -4.0, 2.5],
    ]
)
