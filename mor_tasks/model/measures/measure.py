"""Turn the entries of H - Hr into one number for each sample, in any of the five error measures."""

from dataclasses import dataclass

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.chebyshev import magnitude
from mor_tasks.base.linalg.stacks import product

from .circuits import Circuits
from .loads import Loads

ENTRY_FLOOR = 1e-8
"""Under "entrywise", no entry counts as smaller than this share of the largest: -160 dB. At the default
tolerance that asks for eleven digits, and few models keep more."""

UNDER_LOAD = ("any-load", "any-circuit")
"""These measures take the error of S in other surroundings than the reference impedance."""

_NOTHING = 1e-12


@dataclass(frozen=True)
class ErrorMeasure:
    """This class evaluates the error measure that `kind` names.

        absolute      max |H - Hr| over the entries
        relative      that, divided by max |H|
        entrywise     the largest |H - Hr|_ij / |H|_ij
        any-load      the largest absolute error of S over the `loads`
        any-circuit   a bound on the change of S of any passive circuit around the network

    An error cannot be relative to zero. So an entry of H that vanishes is measured against the sample's
    largest entry, and a sample at which all entries vanish against `peak`, a typical max |H| in the band. A
    value vanishes if it is exactly zero. At DC, where the zero of a high-pass falls on a sample, it also
    vanishes if it is below 1e-12 of that reference.
    """

    kind: str
    peak: float = 1.0
    tolerance: float = 0.0
    loads: Loads | None = None

    @property
    def is_relative(self) -> bool:
        return self.kind in ("relative", "entrywise")

    @property
    def unit(self) -> float:
        """The error, in this measure, of being wrong by the whole response."""
        return self.peak if self.kind == "absolute" else 1.0

    @property
    def accuracy(self) -> float:
        """The error allowed in a fast sweep of a reduced model, relative to max |H|.

        It is zero under "entrywise", where the smallest entry counts.
        """
        share = min(1e-5, 2e-3 / self.loads.amplification) if self.loads else 1e-5
        return 0.0 if self.kind == "entrywise" else share * min(self.tolerance / self.unit, 1e-3)

    def error(self, H: Array, reduced: Array, frequencies: Array, floor: float = 0.0) -> Array:
        """Return the error (N,) of responses (N, outputs, inputs). Below `floor` it may be overstated."""
        return self.bound(H[:, None], np.zeros(H.shape), reduced[:, None], frequencies, floor)

    def bound(self, H: Array, radius: Array, reduced: Array, frequencies: Array, floor: float = 0.0) -> Array:
        """Return a bound (N,) on the error over N intervals, if the true response is within `radius` of H.

        The radius holds entry by entry. H and `reduced` are Chebyshev series (N, terms, outputs, inputs), and
        a single sample is a series of one term. Under "any-load" the result is an estimate between the loads
        evaluated.
        """
        if self.loads:
            return self.loads.bound(H, radius, reduced, floor)
        scale = self.scale(H[:, 0], frequencies, magnitude(H[:, 1:], radius))
        return _ratio(magnitude(H - reduced, radius), scale)

    def score(
        self,
        H: Array,
        radius: Array,
        reduced: Array,
        frequencies: Array,
        floor: float = 0.0,
        about: Array | None = None,
    ) -> Array:
        """Return a score (N,) that ranks samples by error, and is finite wherever the radius is.

        It is computed like `bound`, but a relative measure divides by H itself, or by `about` if given, and
        not by a lower bound on the true response.
        """
        if self.loads:
            return self.loads.bound(H[:, None], radius, reduced[:, None], floor, strict=False)
        return _ratio(np.abs(H - reduced) + radius, self.scale(H if about is None else about, frequencies))

    def scale(self, H: Array, frequencies: Array, radius: Array | float = 0.0) -> Array:
        """Return the denominators of the measure, (N, outputs, inputs) under "entrywise" and else (N, 1, 1).

        If H is known only to within `radius`, they are lower bounds, and may be zero.
        """
        if not self.is_relative:
            return np.ones((len(H), 1, 1))
        negligible = np.where(frequencies == 0, _NOTHING, 0.0)[:, None, None]
        least, most = np.maximum(np.abs(H) - radius, 0), np.abs(H) + radius
        vanishes = most.max(axis=(1, 2), keepdims=True) <= negligible * self.peak
        largest = np.where(vanishes, self.peak, least.max(axis=(1, 2), keepdims=True))
        if self.kind == "relative":
            return largest
        return np.where(most <= negligible * largest, largest, np.maximum(least, ENTRY_FLOOR * largest))

    def transforms(self, H: Array, frequencies: Array) -> tuple[Array, Array]:
        """Return weights L and R such that the largest of the k products L dH R approximates the error.

        L is (N, k, outputs, outputs) and R is (N, k, inputs, inputs).
        """
        if self.loads:
            return self.loads.transforms(H)
        root = np.sqrt(np.broadcast_to(self.scale(H, frequencies), H.shape))
        left, right = (np.eye(H.shape[k]) / root.min(axis=3 - k)[:, None, None, :] for k in (1, 2))
        return left, right


def surroundings(kind: str, loads: tuple[float, float], z0: tuple[float, ...]) -> Loads:
    """Return the evaluator of "any-circuit" or "any-load" for this range of loads."""
    return (Circuits if kind == "any-circuit" else Loads)(*loads, tuple(z0))


def merged(left: Array, right: Array) -> tuple[Array, Array]:
    """Merge the k pairs of weights from `ErrorMeasure.transforms` into one pair for each sample.

    The dual and primal states, multiplied by these weights, are what a basis must span.
    """
    if left.shape[1] == 1:
        return left[:, 0], right[:, 0]
    roots = []
    for gram in (product(left.conj().mT, left), product(right, right.conj().mT)):
        values, vectors = np.linalg.eigh(gram.sum(axis=1))
        roots.append((vectors * np.sqrt(np.abs(values))[:, None, :]) @ vectors.conj().mT)
    return roots[0], roots[1]


def _ratio(deviation: Array, scale: Array) -> Array:
    """Return the largest deviation / scale of each sample, (N,). It is infinite where a ratio is NaN."""
    with np.errstate(all="ignore"):
        ratios = np.where(deviation == 0, 0.0, deviation / scale)
    return np.asarray(np.where(np.isnan(ratios), np.inf, ratios).max(axis=(1, 2)))
