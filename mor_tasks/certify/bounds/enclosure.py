"""Hold enclosures of the full response: discs known to contain it at the training samples."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.measure import ErrorMeasure
from mor_tasks.model.system.parameters import Samples


class Enclosures:
    """This class holds a disc for each entry of H at each sample: |H - centre| <= radius.

    Both arrays are (N, outputs, inputs). A full solve gives radius zero, a residual bound a positive one. An
    enclosure stays true whatever model it came from, so by the triangle inequality it bounds the error of
    every later model.
    """

    def __init__(self, samples: Samples, centre: Array, radius: Array, measure: ErrorMeasure) -> None:
        self.samples = samples
        self.centre = centre
        self.radius = radius
        self.measure = measure

    @classmethod
    def unknown(cls, samples: Samples, shape: tuple[int, int], measure: ErrorMeasure) -> "Enclosures":
        size = (len(samples), *shape)
        return cls(samples, np.zeros(size, dtype=complex), np.full(size, np.inf), measure)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, indices: Array | slice | list[int]) -> "Enclosures":
        return Enclosures(self.samples[indices], self.centre[indices], self.radius[indices], self.measure)

    @property
    def is_unknown(self) -> Array:
        """A mask (N,) of the samples at which some entry has no enclosure yet."""
        return np.asarray(np.isinf(self.radius).any(axis=(1, 2)))

    def joined(self, other: "Enclosures") -> "Enclosures":
        centre = np.concatenate([self.centre, other.centre])
        radius = np.concatenate([self.radius, other.radius])
        return Enclosures(Samples.join(self.samples, other.samples), centre, radius, self.measure)

    def tighten(self, indices: Array, centre: Array, radius: Array | float) -> None:
        """Keep the smaller of the old and the new enclosure."""
        better = (radius < self.radius[indices]) & np.isfinite(centre)
        self.centre[indices] = np.where(better, centre, self.centre[indices])
        self.radius[indices] = np.where(better, radius, self.radius[indices])

    def bound(self, response: Array, floor: float = 0.0) -> Array:
        """Return a bound (N,) on the error of a model with this response. Below `floor` it may be loose."""
        return self.measure.bound(
            self.centre[:, None], self.radius, response[:, None], self.samples.frequencies, floor
        )

    def score(self, response: Array, floor: float = 0.0, about: Array | None = None) -> Array:
        """Return a score (N,) that ranks the samples by error, even those with no finite `bound` yet.

        It is computed like `bound`, but a relative measure divides by the centre, or by `about` if given.
        """
        return self.measure.score(self.centre, self.radius, response, self.samples.frequencies, floor, about)

    def bound_and_error(self, index: int, response: Array, exact: Array) -> tuple[float, float]:
        """Return the bound and the true error of a response at one sample, both relative to the exact H."""
        known = self[[index]]
        true_error = self.measure.error(exact[None], response[None], known.samples.frequencies)
        return float(known.score(response[None], about=exact[None])[0]), float(true_error[0])

    def is_wider(self, limit: float) -> Array:
        """Return a mask (N,) of the samples whose radius, in the study's measure, is above the limit."""
        wide = self.is_unknown
        chosen = ~wide & self.radius.any(axis=(1, 2))
        doubtful = self[chosen]
        wide[chosen] = doubtful.score(doubtful.centre, limit) > limit
        return np.asarray(wide)
