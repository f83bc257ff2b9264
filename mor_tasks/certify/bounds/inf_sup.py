"""The inf-sup constant itself: one factorisation for each sample."""

from typing import Literal

import numpy as np

from mor_tasks.base.host.threads import parallel_map
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.singular_value import smallest_singular_value
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples

from .norm import Norm


class InfSup:
    """beta(mu) = sigma_min(X^-1/2 G(mu) X^-1/2) for X = diag(weights), computed once a sample and kept.

    With unit weights this is (5.2) of Feng, Antoulas and Benner (2017).
    """

    name: Literal["inf-sup"] = "inf-sup"

    def __init__(self, full: FullModel, weights: Array) -> None:
        self._full, self.norm = full, Norm.diagonal(weights)
        self._known: dict[bytes, float] = {}

    def __call__(self, samples: Samples) -> Array:
        keys, s = samples.keys(), samples.s

        def compute(k: int) -> None:
            factors = self._full.at(s[k], samples.points[k]).factors
            self._known[keys[k]] = smallest_singular_value(factors, self.norm.X)

        parallel_map(compute, [k for k, key in enumerate(keys) if key not in self._known], self._full.workers)
        return np.array([self._known[key] for key in keys])
