"""Full solves on the workers of a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.full import FullModel
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

from ..progress import log
from .outcome import ServiceError

_WAIT_SECONDS = 120
_ATTEMPTS = 4


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A `distributed.Client` of the scheduler at `address`, which has at least one worker."""
    if not find_spec("prefect_dask"):
        raise InputError("--dask needs the package prefect-dask", "Install macromor with its `dask` extra.")
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    try:
        get_address_host_port(address)  # a client made with a malformed address takes a minute to close
    except ValueError:
        raise InputError(f"'{address}' is no Dask address", "Write tcp://HOST:PORT.") from None
    try:
        client = Client(address, timeout=30, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError:
        raise ServiceError(f"No Dask scheduler answers at {address}. Start it, or drop --dask.") from None
    with client:
        _workers(client)
        yield client


def _workers(client: Any) -> list[str]:
    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        raise ServiceError(f"The Dask cluster has had no worker for {_WAIT_SECONDS} s. Start one.") from None
    return sorted(client.nthreads())


class Resident:
    """A model in a worker's memory. Its ordering and analysis are made there once, and kept."""

    def __init__(self, system: ParametricSystem, solver: str) -> None:
        self.system, self.solver = system, solver

    @cached_property
    def model(self) -> FullModel:
        return FullModel(self.system, self.solver)

    def __reduce__(self) -> tuple[Any, ...]:
        return Resident, (self.system, self.solver)


def full_solves(resident: Resident, samples: Samples) -> Array:
    return resident.model.transfer(samples)


class DaskSweeper:
    """A `Context.sweeper` that shares samples out among the workers, and a lost share among the rest.

    Each worker gets its own copy of the model under its own key: Dask would drop the replicas of
    a broadcast between two batches, and send them again for the next.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._copies: dict[tuple[ParametricSystem, str, str], Any] = {}

    def __call__(self, system: ParametricSystem, solver: str, samples: Samples) -> Array:
        responses = np.empty((len(samples), system.outputs, system.inputs), dtype=complex)
        missing = np.ones(len(samples), dtype=bool)
        for _ in range(_ATTEMPTS):
            workers, todo = _workers(self._client), np.flatnonzero(missing)
            shares = {w: todo[k :: len(workers)] for k, w in enumerate(workers[: len(todo)])}
            futures = {w: self._submit(system, solver, w, samples[share]) for w, share in shares.items()}
            for worker, future in futures.items():
                if future is not None and (result := self._result(future, worker)) is not None:
                    responses[shares[worker]], missing[shares[worker]] = result, False
                else:
                    self._copies.pop((system, solver, worker), None)
                    log.warning("The Dask worker %s was lost. Its share is solved again.", worker)
            if not missing.any():
                return responses
        raise ServiceError(f"Dask workers were lost {_ATTEMPTS} times in a row. Do they have enough memory?")

    def _submit(self, system: ParametricSystem, solver: str, worker: str, samples: Samples) -> Any:
        """The future of a worker's share; None if the worker is gone."""
        key = system, solver, worker
        try:
            if key not in self._copies:
                resident = [Resident(system, solver)]
                (self._copies[key],) = self._client.scatter(resident, [worker], hash=False, timeout=5)
            return self._client.submit(full_solves, self._copies[key], samples, workers=[worker], pure=False)
        except (OSError, CancelledError, KeyError):
            return None

    def _result(self, future: Any, worker: str) -> Array | None:
        from distributed import KilledWorker

        while True:
            try:
                return np.asarray(future.result(timeout=5))
            except TimeoutError:
                if worker not in self._client.nthreads():
                    return None
            except (CancelledError, KilledWorker):
                return None
