"""Exact binomial draws."""

import math

import numpy as np

from ecosim._typing import Array
from ecosim.kernels.bits import popcount
from ecosim.kernels.jit import inline, peek
from ecosim.kernels.random import U, random_bits, uniform

_LOG_FACTORIAL = np.array([math.lgamma(k + 1) for k in range(8192)])


@inline
def _by_bits(rng: Array, trials: int, p: float) -> int:
    """Compare all the trials' uniforms with p at once, one binary digit at a time."""
    digits, successes = np.int64(p * 2.0**63), 0
    while trials:
        ones, left = 0, trials
        while left > 64:
            ones += popcount(random_bits(rng))
            left -= 64
        ones += popcount(random_bits(rng) >> U(64 - left))
        digits <<= 1
        digit = digits >> 63  # all ones where p's digit is 1
        successes += (trials - ones) & digit
        trials = ones if digit else trials - ones
    return successes


@inline
def _by_inversion(rng: Array, trials: int, p: float) -> int:
    odds, mass, u, k = p / (1 - p), math.exp(trials * math.log1p(-p)), uniform(rng), 0
    while u > mass > 0:
        u -= mass
        mass *= odds * (trials - k) / (k + 1)
        k += 1
    return min(k, trials)


@inline
def _log_factorial(k: int) -> float:
    if k < len(_LOG_FACTORIAL):
        return peek(_LOG_FACTORIAL, k)
    return (k + 0.5) * math.log(k) - k + 0.9189385332046727 + 1 / (12 * k)


@inline
def _by_rejection(rng: Array, trials: int, p: float) -> int:
    """Hörmann's BTRS (J. Stat. Comput. Simul. 46, 101, 1993), for a mean of 10 or more."""
    spread = math.sqrt(trials * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - abs(u)
        x = (2 * a / margin + b) * u + trials * p + 0.5
        if (margin >= 0.07) & (v * b <= 0.92 * b - 4.2):
            return int(x)
        if not 0 <= x < trials + 1:
            continue
        k, mode = int(x), int((trials + 1) * p)
        height = math.log(v * (2.83 * b + 5.1) * spread * margin * margin / (b * (a + b * margin * margin)))
        # Kachitvichyanukul and Schmeiser's bounds on ln f(k)/f(mode) settle most cases
        # (Commun. ACM 31, 216, 1988).
        away, precision = abs(k - mode), 1 / (spread * spread)
        gaussian = -0.5 * away * away * precision
        slack = away * precision * ((away * (away * (1 / 3) + 0.625) + 1 / 6) * precision + 0.5)
        if (abs(height - gaussian) > slack) & (2 * away + 2 < spread * spread):
            bound = gaussian
        else:
            bound = _log_factorial(mode) - _log_factorial(k) + _log_factorial(trials - mode)
            bound += (k - mode) * math.log(p / (1 - p)) - _log_factorial(trials - k)
        if height <= bound:
            return k


@inline
def _many(rng: Array, trials: int, p: float) -> int:
    rarer = min(p, 1 - p)
    if trials <= 192 or rarer == 0:
        return trials if p == 1 else _by_bits(rng, trials, p)
    count = _by_inversion(rng, trials, rarer) if trials * rarer < 10 else _by_rejection(rng, trials, rarer)
    return count if rarer == p else trials - count


@inline
def binomial(rng: Array, trials: int, p: float) -> int:
    if trials == 1:
        return int(uniform(rng) < p)
    return _many(rng, trials, min(p, 1.0)) if p > 0 else 0
