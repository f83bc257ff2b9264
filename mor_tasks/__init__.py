"""Parametric model order reduction with a known error.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ConditioningWarning, ExtrapolationWarning, InputError, MacromorError
from .version import __version__

if TYPE_CHECKING:
    from .explore.exploration import Exploration
    from .explore.stages import explore_macromodel
    from .export.single import export_macromodel
    from .ingest.matrices.build import build_system
    from .macromodel.macromodel import Macromodel
    from .macromodel.norms import h2_error, h2_norm, hinf_norm
    from .macromodel.storage import load_macromodel, save_macromodel
    from .pipeline import reduce_model, run_study, verify_macromodel
    from .result import Result
    from .shrink.stages import shrink_netlist
    from .system.system import ParametricSystem

_MODULES = {
    "explore.exploration": ("Exploration",),
    "explore.stages": ("explore_macromodel",),
    "export.single": ("export_macromodel",),
    "ingest.matrices.build": ("build_system",),
    "macromodel.macromodel": ("Macromodel",),
    "macromodel.storage": ("load_macromodel", "save_macromodel"),
    "shrink.stages": ("shrink_netlist",),
    "system.system": ("ParametricSystem",),
    "result": ("Result",),
    "pipeline": ("reduce_model", "run_study", "verify_macromodel"),
    "macromodel.norms": ("h2_error", "h2_norm", "hinf_norm"),
}

__all__ = [
    "ConditioningWarning",
    "Exploration",
    "ExtrapolationWarning",
    "InputError",
    "Macromodel",
    "MacromorError",
    "ParametricSystem",
    "Result",
    "__version__",
    "build_system",
    "explore_macromodel",
    "export_macromodel",
    "h2_error",
    "h2_norm",
    "hinf_norm",
    "load_macromodel",
    "reduce_model",
    "run_study",
    "save_macromodel",
    "shrink_netlist",
    "verify_macromodel",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
