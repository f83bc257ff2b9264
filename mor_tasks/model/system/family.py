"""Represent a family: one design at several values of its parameters, with a file for each."""

from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from .parameters import Band, ParameterBox
from .sampled import SampledNetwork
from .system import ParametricSystem


@dataclass(frozen=True, eq=False)
class Family:
    """This class holds a family's members, each with a label for messages and a row of `points` (N, d).

    `extent` is the box that the points span. `box` is the study's, which for structures may have further
    parameters; each member has that box, with the family's parameters fixed. `misfit` says why no single
    affine model fits the matrices of structures, and `deciding` asks for the exports that could determine
    one. `shared` is the band to which networks were cropped.
    """

    members: tuple[SampledNetwork, ...] | tuple[ParametricSystem, ...]
    labels: tuple[str, ...]
    points: Array
    extent: ParameterBox
    box: ParameterBox
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()
    misfit: str = ""
    deciding: str = ""
    shared: Band | None = None

    @property
    def networks(self) -> list[SampledNetwork]:
        return [member for member in self.members if isinstance(member, SampledNetwork)]

    @property
    def structures(self) -> list[ParametricSystem]:
        return [member for member in self.members if isinstance(member, ParametricSystem)]

    @property
    def band(self) -> Band:
        """Return the band that all networks cover."""
        bands = [network.band for network in self.networks]
        return self.shared or Band(max(x.min for x in bands), min(x.max for x in bands))

    @property
    def outline(self) -> ParametricSystem:
        """Return a system with the ports, box and sources, for checks made before there is a model."""
        first = self.members[0]
        system = first.outline if isinstance(first, SampledNetwork) else first
        return replace(system, box=self.box, sources=self.sources)

    def folds(self, most: int) -> list[list[int]]:
        """Return about `most` groups of members for cross-validation, each to be left out of one fit.

        Members at the corners span the box, and always stay. On a grid, all that share a value go together,
        since any one of them that stayed would give away what the model is at that value.
        """
        units = self.extent.to_unit(self.points)
        inside, folds = (units > 1e-9) & (units < 1 - 1e-9), []
        for column, inner in zip(units.T, inside.T, strict=True):
            slices = [np.flatnonzero(column == value).tolist() for value in np.unique(column[inner])]
            slices = [members for members in slices if len(members) > 1]
            count = min(len(slices), max(most // len(self.extent), 2))
            folds += [list(chain(*slices[first::count])) for first in range(count)]
        single = sorted(set(np.flatnonzero(inside.any(axis=1)).tolist()).difference(*folds))
        groups: list[list[int]] = [[] for _ in range(min(len(single), max(most - len(folds), 2)))]
        for k in sorted(single, key=lambda k: tuple(units[k])):
            smallest = [group for group in groups if len(group) == min(map(len, groups))]
            gaps = [np.linalg.norm(units[group] - units[k], axis=1).min(initial=np.inf) for group in smallest]
            smallest[int(np.argmax(gaps))].append(k)
        return folds + groups

    def point(self, k: int) -> Array:
        """Return a member's point in `box`."""
        return self.box.point(self.extent.named(self.points[k]))
