"""Save the state of a greedy loop to disk, so that an interrupted run can resume."""

import hashlib
import json
import os
import time
import zipfile
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.version import __version__
from mor_tasks.certify.problem.problem import Problem

_INTERVAL = 3.0  # At least this many seconds pass between saves.
_SHARE = 0.02  # The interval is longer if saving would take more than this share of the run.


class Checkpoint:
    """This class saves and loads arrays in the context's checkpoint file, in at most about 2% of a run."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._path, self._due = problem, problem.context.checkpoint, 0.0

    @cached_property
    def _fingerprint(self) -> str:
        """Return a hash of everything that the saved bounds depend on."""
        problem, system, settings = self._problem, self._problem.system, self._problem.study.settings()
        relevant = [
            __version__,
            repr((system.box, problem.measure.kind, problem.measure.loads, problem.keeps_dc)),
            *(settings.get(k) for k in ("frequency", "reduction", "training")),
        ]
        digest = hashlib.sha256(json.dumps(relevant, sort_keys=True).encode())
        for affine in (system.G, system.B, system.C, system.D):
            digest.update(repr((affine.shape, affine.terms)).encode())
            for matrix in map(sparse.csc_array, affine.matrices):
                for part in (matrix.data, matrix.indices, matrix.indptr):
                    digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def load(self) -> dict[str, Array] | None:
        """Return the saved state, or None if there is none, or it is damaged or from another problem."""
        if self._path is None:
            return None
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return dict(saved) if str(saved["fingerprint"]) == self._fingerprint else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def offer(self, state: Callable[[], Mapping[str, Array]]) -> None:
        """Save the state if that is due. A failure to save costs only the chance to resume."""
        start = time.monotonic()
        if self._path is None or start < self._due:
            return
        partial = self._path.with_name(f"{self._path.name}.{os.getpid()}.part")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, allow_pickle=False, fingerprint=self._fingerprint, **state())
            partial.replace(self._path)
        except OSError as error:
            self._problem.context.progress("reduce", f"no checkpoint could be saved: {error.strerror}")
            if partial.is_file():
                partial.unlink()
        self._due = time.monotonic() + max(_INTERVAL, (time.monotonic() - start) / _SHARE)
