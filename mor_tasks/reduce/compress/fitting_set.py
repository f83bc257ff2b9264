"""Hold the samples that a truncation must meet, with the intermediate model's states there."""

import numpy as np

from mor_tasks.base import work
from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.bounds.enclosure import Enclosures
from mor_tasks.model.measures.measure import ErrorMeasure, merged
from mor_tasks.model.realization.evaluate import solve
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from .snapshots import Snapshots

# This limits the memory for the primal snapshots, and for the dual ones. Beyond it, the states for all inputs
# are mixed into fewer columns.
_BYTES = 2**28
# The screening subset takes up to this many of each batch of samples, and a quarter as many of the worst
# whenever a candidate is tried at all samples.
_SCREEN = 160


class FittingSet:
    """This class holds the enclosures that a truncation must meet, with their weights and snapshots.

    The snapshots are states of the intermediate model, scaled so that the product of a primal and a dual one
    is in the units of the error measure.

    `screen` indexes a small screening subset, on which most bad candidates already fail. Its samples were
    drawn at random or were once the worst. `excess` is the latest error at each sample, divided by the limit.
    """

    def __init__(self, intermediate: ParametricSystem, measure: ErrorMeasure, with_dual: bool) -> None:
        self._intermediate, self._with_dual = intermediate, with_dual
        self.enclosures = Enclosures.unknown(
            Samples.sweep([], intermediate.box.nominal), intermediate.D.shape, measure
        )
        self.level = np.empty(0)
        self._mixes = np.empty((0, *intermediate.D.shape))
        self._transforms: list[Array] = []
        self._calibration = np.empty(0)
        self.weights, self.excess, self.screen = np.empty(0), np.empty(0), np.empty(0, dtype=int)
        self.snapshots: list[Snapshots] = []
        self._columns: list[int] = []

    def __len__(self) -> int:
        return len(self.enclosures)

    def add(self, new: Enclosures) -> None:
        """Add samples with their enclosures. Those added later start with twice the mean weight.

        Where an enclosure is unknown, the intermediate model's response is taken as exact.
        """
        intermediate, known = self._intermediate, len(self)
        if not len(new):
            return
        if not known:
            room = max(1, _BYTES // (16 * intermediate.order * len(new)))
            self._columns = [min(room, intermediate.inputs), min(room, max(2, intermediate.inputs))][
                : 1 + self._with_dual
            ]
        size = _BYTES // (32 * intermediate.order * (intermediate.inputs + intermediate.outputs))
        parts = [self._states(new, np.arange(len(new))[part]) for part in chunks(len(new), size)]
        for k, arrays in enumerate(zip(*parts, strict=True)):
            if known:
                self.snapshots[k].append(np.concatenate(arrays))
            else:
                self.snapshots.append(Snapshots(np.concatenate(arrays)))
        self.enclosures = self.enclosures.joined(new)
        self.level = new.measure.level(self.enclosures.centre, self.enclosures.samples.frequencies)
        self.weights = np.append(self.weights, np.full(len(new), 2 * self.weights.mean() if known else 1.0))
        self.excess = np.append(self.excess, np.ones(len(new)))
        self.watch(known + np.random.default_rng(0).permutation(len(new))[:_SCREEN])

    def errors(self, response: Array, indices: Array, limit: float) -> Array:
        """Return error bounds (N,) for a response at those samples. Far below the limit they may be loose.

        Under "any-load" they are only estimates, which `confirm` checks.
        """
        known = self.enclosures[indices]
        loads = known.measure.loads
        if loads is None:
            return known.bound(response)
        left, right = (side[indices] for side in self._transforms)
        errors = loads.weighted(left, right, response - known.centre, known.radius, limit / 2)
        return np.asarray(np.nan_to_num(errors * self._calibration[indices], nan=np.inf, posinf=np.inf))

    def confirm(self, response: Array, limit: float) -> bool:
        """Return whether the true bounds meet the limit too, and correct the estimates where they do not."""
        if not self.enclosures.measure.traits.samples_loads:
            return True
        bounds = self.enclosures.bound(response, limit)
        estimates = self.errors(response, np.arange(len(self)), limit)
        failing = bounds > limit
        with np.errstate(all="ignore"):
            self._calibration[failing] *= np.fmin(bounds / estimates, 1e12)[failing]
        self.watch(np.flatnonzero(failing))
        return not failing.any()

    def mixes(self, indices: Array) -> Array | None:
        """Return the weights (N, ports, ports) with which the loads mix the inputs, or None without loads."""
        return self._mixes[indices] if self._transforms else None

    def reweight(self) -> None:
        """Take one limited step of Lawson's iteration."""
        weights = self.weights * np.clip(self.excess, 0.5, 3)
        self.weights = weights / weights.max()

    def watch(self, indices: Array) -> None:
        self.screen = np.union1d(self.screen, indices)

    def watch_worst(self) -> None:
        self.watch(np.argsort(-self.excess)[: _SCREEN // 4])

    @property
    def work(self) -> float:
        """The number of operations that `errors` takes under load, for all samples."""
        loads = self._transforms[0].shape[1] if self._transforms else 0
        return len(self) * loads * work.weighted_error(self._intermediate.inputs)

    def _states(self, new: Enclosures, indices: Array) -> list[Array]:
        samples, measure = new.samples[indices], new.measure
        H, x, y = solve(
            self._intermediate, samples, primal=True, dual=self._with_dual, accuracy=measure.accuracy
        )
        unknown = np.isinf(new.radius[indices]).any(axis=(1, 2))
        new.tighten(indices[unknown], H[unknown], 0.0)
        transforms = measure.transforms(new.centre[indices], samples.frequencies)
        left, right = merged(*transforms)
        states = [x @ right, y @ left.mT]
        if measure.loads:
            self._mixes = np.concatenate([self._mixes, right])
            known = self._transforms or [side[:0] for side in transforms]
            self._transforms = [np.concatenate(pair) for pair in zip(known, transforms, strict=True)]
            self._calibration = np.r_[self._calibration, np.ones(len(samples))]
        rng = np.random.default_rng(len(self) + int(indices[0]))
        # Random combinations of the columns have the same Gram matrix on average, and take less memory.
        return [
            np.nan_to_num(s if s.shape[2] <= k else s @ rng.standard_normal((len(s), s.shape[2], k)))
            for s, k in zip(states, self._columns, strict=False)
        ]
