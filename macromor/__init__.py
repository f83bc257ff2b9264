"""macromor turns a large linear circuit or MEMS model into a small macromodel whose error is known.

These are the public names of the library, `mor_tasks`, and of the Prefect flows, `mor_flows`. Each is
imported on first use, so only a flow loads Prefect.

Examples:
    >>> import macromor
    >>> macromor.run_study("line.toml").passed
    True
"""

from typing import TYPE_CHECKING, Any

import mor_flows
import mor_tasks

if TYPE_CHECKING:
    from mor_flows import *  # noqa: F403
    from mor_tasks import *  # noqa: F403

__all__ = sorted([*mor_tasks.__all__, *mor_flows.__all__])


def __getattr__(name: str) -> Any:
    for package in (mor_tasks, mor_flows):
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
