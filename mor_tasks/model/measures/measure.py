"""Turn the entries of H - Hr into one number for each sample, in the error measure of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.chebyshev import magnitude
from mor_tasks.base.linalg.stacks import product

from ..poles.pencils import eigenvalues, inverted
from ..realization.descriptor import Descriptor
from .kinds import ABSOLUTE, ANY_LOAD, ENTRY_FLOOR, Traits, traits_of
from .loads import Loads

# At DC, a value below this share of its reference counts as zero.
_NOTHING = 1e-12
# Under "entrywise", the zeros of each entry are sought only in a response with at most this many entries.
_MOST_ENTRIES = 9
# Under a relative measure, an enclosure's radius is set from the response at the ends of its disc. It must
# also do for an antiresonance between them, which may be lower by this factor.
_ANTIRESONANCE = 1e-3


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

    @classmethod
    def of(
        cls, traits: Traits, peak: float, tolerance: float, loads: Sequence[float], z0: Sequence[float]
    ) -> "ErrorMeasure":
        """Return the measure of a network with these z0. The `loads`, in ohm, count if it is under load."""
        return cls(traits.name, peak, tolerance, traits.evaluator(loads, z0))

    @property
    def traits(self) -> Traits:
        return traits_of(self.kind)

    @property
    def is_relative(self) -> bool:
        return self.traits.is_relative

    @property
    def load_range(self) -> tuple[float, float] | None:
        return (self.loads.low, self.loads.high) if self.loads else None

    @property
    def amplification(self) -> float:
        """The most by which the surroundings can magnify a small error at z0."""
        return self.loads.amplification if self.loads else 1.0

    def within(self, spread: float) -> "ErrorMeasure":
        """Return the measure for equal resistive loads that are at most that factor from z0."""
        if self.loads is None:
            return self
        if spread == 1:  # At z0 alone the plain measure is no looser, and cheaper.
            return replace(self, kind=ABSOLUTE.name, loads=None)
        low, high, z0 = self.loads.low, self.loads.high, self.loads.z0
        if spread < np.inf:
            low = min(min(z0), max(low, min(z0) / spread))
            high = max(max(z0), min(high, max(z0) * spread))
        return ErrorMeasure.of(ANY_LOAD, self.peak, self.tolerance, (low, high), z0)

    @property
    def unit(self) -> float:
        """The error, in this measure, of being wrong by the whole response."""
        return self.peak if self.traits.has_unit else 1.0

    @property
    def accuracy(self) -> float:
        """The error allowed in a fast sweep of a reduced model, relative to max |H|.

        It is zero under "entrywise", where the smallest entry counts.
        """
        share = min(1e-5, 2e-3 / self.loads.amplification) if self.loads else 1e-5
        return 0.0 if self.traits.by_entry else share * min(self.tolerance / self.unit, 1e-3)

    @property
    def floor(self) -> float:
        """The size of H below which a fast sweep need not keep its `accuracy` relative to the response."""
        return 0.0

    def transposed(self) -> "ErrorMeasure":
        """Return the measure for transposed responses."""
        return self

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
        if not self.traits.by_entry:
            return largest
        return np.where(most <= negligible * largest, largest, np.maximum(least, ENTRY_FLOOR * largest))

    def row_weights(self, H: Array, frequencies: Array) -> Array:
        """Return the weights for a least-squares fit of each row of H. There may be one row for all."""
        return np.asarray(1 / self.scale(H, frequencies))

    def level(self, H: Array, frequencies: Array) -> Array:
        """Return the denominator (N,) of each sample, whose root each side of `transforms` divides by."""
        return np.asarray(self.scale(H, frequencies).max(axis=(1, 2)))

    def transforms(self, H: Array, frequencies: Array) -> tuple[Array, Array]:
        """Return weights L and R such that the largest of the k products L dH R approximates the error.

        L is (N, k, outputs, outputs) and R is (N, k, inputs, inputs).
        """
        if self.loads:
            return self.loads.transforms(H)
        root = np.sqrt(np.broadcast_to(self.scale(H, frequencies), H.shape))
        left, right = (np.eye(H.shape[k]) / root.min(axis=3 - k)[:, None, None, :] for k in (1, 2))
        return left, right

    def error_gram(self, error: Array, H: Array, frequencies: Array, dual: bool) -> Array:
        """Return the Gram matrix of one sample's weighted error, over the inputs, or with `dual` the outputs.

        H is (1, outputs, inputs). The leading eigenvectors, times the weights of `merged`, are the directions
        in which the error counts most.
        """
        if self.traits.by_entry:  # A mix of columns would hide the small entries.
            shares = np.abs(error) / self.scale(H, frequencies)[0]
            return np.diag(shares.max(axis=1 if dual else 0) ** 2)
        left, right = merged(*self.transforms(H, frequencies))
        weighted = right[0].T @ error.T @ left[0].T if dual else left[0] @ error @ right[0]
        return np.asarray(weighted.conj().T @ weighted)

    def radius_for(self, share: float, lowest: float, H: Array) -> Array:
        """Return the radius that takes this share of the tolerance, on a disc with H at its ends.

        The disc starts at `lowest` Hz.
        """
        share *= _ANTIRESONANCE if self.is_relative else 1
        scale = self.scale(H, np.full(len(H), max(lowest, np.finfo(float).tiny))).min(axis=0)
        magnified = self.loads.amplification * H.shape[1] if self.loads else 1
        return np.asarray(share * self.tolerance * scale / magnified)

    def peaks_at_zeros(self, entries: int) -> bool:
        """Return whether the error can peak at the zeros of a response with so many entries.

        The largest of several entries seldom vanishes, so only "entrywise" needs the zeros of each.
        """
        return self.is_relative and entries <= (_MOST_ENTRIES if self.traits.by_entry else 1)

    def zeros(self, model: Descriptor, top: float) -> Array:
        """Return the zeros, accurate up to `top` rad/s, of the entries that the measure divides by."""
        entries = np.ndindex(*model.D.shape) if self.peaks_at_zeros(model.D.size) else ()
        found = [eigenvalues(inverted(model, *entry), top) for entry in entries]
        return np.concatenate([np.empty(0, dtype=complex), *found])

    def peak_roots(self, model: Descriptor, top: float) -> Array:
        """Return the roots, accurate up to `top` rad/s, near which the error can peak.

        They are the poles, the zeros that the measure divides by, and what the surroundings add.
        """
        under_load = self.loads.peak_roots(model, top) if self.loads else np.empty(0)
        return np.concatenate([eigenvalues(model, top), self.zeros(model, top), under_load])

    def cancelling_load(self, S: Array) -> float | None:
        """Return the load in ohm that nearly cancels a negative resistance of S (ports, ports), if any."""
        if self.loads is None or not self.traits.samples_loads:
            return None
        load = self.loads.cancelled(S[None])[0]
        return None if np.isnan(load) else float(load)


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
