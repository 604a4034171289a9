"""Hairer and Wanner's linearly implicit 4(3) pair, RODAS (Solving ODEs II, section VI.4).

Stage s solves (1/(GAMMA h) - J) k[s] = f(y + POINTS[s]·k) + MEMORY[s]·k / h. The last k is the step's error,
and adding it to the last stage's point gives the solution.
"""

from ecosim.kernels.tableau import padded

STAGES, GAMMA = 6, 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_POINTS = [
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _LAST,
    [*_LAST, 1.0],
]
_MEMORY = [
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
]
POINTS = padded([[], *_POINTS], STAGES)
MEMORY = padded([[], *_MEMORY], STAGES)
