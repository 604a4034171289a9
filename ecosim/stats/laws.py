"""The laws that compete for a tail, and their likelihood on a histogram.

That is the likelihood of the counts in the bins (Virkar and Clauset, Ann. Appl. Stat. 8, 89, 2014).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ecosim._typing import Array
from ecosim.stats.fitting import Fits, dispersion, fit, of_counts, solve
from ecosim.stats.histograms import Histogram

POWER, CUT_OFF = "power law", "power law with cut-off"
LOGNORMAL, STRETCHED, EXPONENTIAL = "lognormal", "stretched exponential", "exponential"
_TOLERANCE = 0.02  # by which a law may miss any bin, however many events it holds
_BEYOND = 27  # empty bins past the longest value, which tell against a law that would fill them
LAST_FEW = 10
_NUDGE = 1e-5


class Form(NamedTuple):
    """ln of the density is a constant, the first of `terms`, and each of the others times a parameter.

    The terms are functions of v = ln(t / top), of v at the range's start, and of one further parameter, the
    shape. `signs` has 1 for each factor that cannot be negative.
    """

    law: str
    terms: Callable[[Array, Array, Array], list[Any]]
    signs: tuple[int, ...]
    shapes: tuple[float, ...] = ()  # those to start from, which also bound it

    @property
    def size(self) -> int:
        return len(self.signs) + bool(self.shapes)


def _stretch(v: Array, shape: Array) -> Array:
    return -np.expm1(shape * v) / shape


def _shifted(v: Array, start: Array, shape: Array) -> list[Any]:
    """(t + t₀) to a power, which takes up the leading correction to a power law."""
    return [0, np.log(np.expm1((v - start).clip(0)) + np.exp(shape))]


_STRETCHES = (0.05, 0.2, 0.35, 0.5, 0.7, 0.95)
PURE = Form(POWER, lambda v, *_: [0, v], (0,))
SHIFTED = Form(POWER, _shifted, (0,), (-0.8, 0, 0.7, 1.5, 3, 5, 7, 10, 14, 20))
DECAY = Form(EXPONENTIAL, lambda v, *_: [0, -np.exp(v)], (1,))
CURVED = Form(LOGNORMAL, lambda v, *_: [0, v, -(v**2)], (0, 1))
FORMS = (
    PURE,
    SHIFTED,
    Form(CUT_OFF, lambda v, *_: [0, v, -np.exp(v)], (0, 1)),
    Form(CUT_OFF, lambda v, _, shape: [0, v, -np.exp(shape * v)], (0, 1), (0.5, 1, 2, 4)),
    CURVED,
    Form(STRETCHED, lambda v, _, shape: [(shape - 1) * v, _stretch(v, shape)], (1,), _STRETCHES),
    Form(STRETCHED, lambda v, _, shape: [0, _stretch(v, shape)], (1,), _STRETCHES),
    DECAY,
)


def _nodes(edges: Array, whole: bool) -> tuple[Array, Array]:
    """Gauss's three points in each bin, and their weights. For whole numbers they stand for the sum."""
    widths, middles = np.diff(edges), (edges[:-1] + edges[1:] - whole) / 2
    reach = np.sqrt(((3 * widths**2 - 7 * whole) / 20).clip(0))
    outer = (widths**2 - whole) / 24 / reach.clip(1e-150) ** 2
    return middles + np.outer([-1, 0, 1], reach), widths * np.array([outer, 1 - 2 * outer, outer])


@dataclass
class Bins:
    """The part of a histogram that has data."""

    histogram: Histogram

    def __post_init__(self) -> None:
        histogram, replicates = self.histogram, self.histogram.counts
        used = np.flatnonzero(replicates.sum(axis=0))
        self.part = slice(used[0], min(used[-1] + 1 + _BEYOND, replicates.shape[1]))
        self.replicates = replicates[replicates.any(axis=1), self.part]
        self.counts, self.exposure = self.replicates.sum(axis=0), histogram.exposure()[self.part]
        self.edges = histogram.edges[self.part.start : self.part.stop + 1]
        self.beyond = np.append(self.counts[::-1].cumsum()[::-1], 0)
        self.thin = max(1, int((self.beyond >= LAST_FEW).sum()))  # the edge at which the data run out
        self.top = self.edges[self.thin]
        nodes, widths = _nodes(self.edges, histogram.whole)
        self.v, self._masses = np.log(nodes / self.top), widths.clip(1e-300) / np.diff(self.edges)
        self.offset = np.log(np.diff(self.edges)) + np.log(self.exposure.clip(1e-200))
        expected = np.outer(self.replicates.sum(axis=1), self.counts) / self.counts.sum()
        squares = ((self.replicates - expected) ** 2 / expected.clip(1e-300)).sum(axis=0)
        self.dispersion = dispersion(squares, (len(self.replicates) - 1) * (self.counts > 0))
        self.weights = (self.exposure > 0) / (self.dispersion + _TOLERANCE**2 * self.counts)

    def within(self, starts: Array, stops: Array) -> Array:
        places = np.arange(len(self.counts))
        return (places >= starts[:, None]) & (places < stops[:, None])

    def _first_guess(self, form: Form, first: Array, weights: Array) -> Array:
        """Least squares on the logarithms, at the best of a few shapes."""
        weights, guesses, misfits = weights * self.counts, [], []
        for shape in form.shapes or (0,):
            fixed, *terms = form.terms(self.v[1], first[:, None], np.array(shape))
            y = np.broadcast_to(np.log(self.counts.clip(0.5)) - self.offset - fixed, weights.shape)[..., None]
            design = np.stack(np.broadcast_arrays(np.ones_like(weights), *terms), axis=-1)
            weighted = (design * weights[..., None]).swapaxes(1, 2)
            factors = solve(weighted @ design, weighted @ y)
            misfits.append((weights * (design @ factors - y)[..., 0] ** 2).sum(axis=1))
            guesses.append(np.column_stack([factors[..., 0], np.full(len(y), shape)]))
        return np.array(guesses)[np.argmin(misfits, axis=0), np.arange(len(first)), : form.size + 1]

    def fit(self, form: Form, starts: Array, stops: Array, weights: Array | None = None) -> Fits:
        """Parameters are the constant, the factors, and then any shape."""
        first = np.log(self.edges[starts] / self.top)

        def law(parameters: Array, rows: Array) -> tuple[Array, Array]:
            constant, *factors = parameters.T[..., None, None]

            def density(shape: Array) -> tuple[Array, list[Any]]:
                fixed, *terms = form.terms(self.v, first[rows, None, None], shape)
                return fixed + sum(f * term for f, term in zip(factors, terms, strict=False)), terms

            logs, terms = density(factors[-1])
            if form.shapes:
                terms.append((density(factors[-1] + _NUDGE)[0] - logs) / _NUDGE)
            peak = logs.max(axis=1, keepdims=True)
            masses = self._masses * np.exp(logs - peak)
            total = masses.sum(axis=1)
            gradient = [np.ones_like(total), *((masses * term).sum(axis=1) / total for term in terms)]
            return (constant + peak)[:, 0] + np.log(total) + self.offset, np.stack(gradient, axis=-1)

        weights = self.within(starts, stops) * (self.weights if weights is None else weights)
        bounds = [(-np.inf, np.inf), *((0 if sign else -np.inf, np.inf) for sign in form.signs)]
        bounds += [(form.shapes[0], form.shapes[-1])] if form.shapes else []
        start = self._first_guess(form, first, weights)
        return fit(law, of_counts, self.counts, weights, start, np.array(bounds).T)
