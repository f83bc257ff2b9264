"""Prefect flows that run macromor's studies and log them to MLflow.

Each flow returns what it made if every study passed, and raises `RunFailed` otherwise.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .explore.flow import explore_flow
    from .jobs.outcome import Outcome, RunFailed
    from .orchestration.flows import batch_flow, study_flow, sweep_flow
    from .shrink.flow import shrink_flow

__all__ = ["Outcome", "RunFailed", "batch_flow", "explore_flow", "shrink_flow", "study_flow", "sweep_flow"]


def __getattr__(name: str) -> Any:
    # Importing Prefect takes seconds, which `macromor --help` and `--direct` must not pay.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = ".orchestration.flows" if name.endswith("_flow") else ".jobs.outcome"
    own = {"explore_flow": ".explore.flow", "shrink_flow": ".shrink.flow"}
    return getattr(import_module(own.get(name, module), __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
