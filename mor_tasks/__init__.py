"""Parametric model order reduction with a known error.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.errors import ConditioningWarning, ExtrapolationWarning, InputError, MacromorError
from .base.version import __version__

if TYPE_CHECKING:
    from .export.single import export_macromodel
    from .ingest.matrices.build import build_system
    from .model.macromodel.macromodel import Macromodel
    from .model.macromodel.norms import h2_error, h2_norm, hinf_norm
    from .model.macromodel.storage import load_macromodel, save_macromodel
    from .model.system.system import ParametricSystem
    from .pipeline.stages import reduce_model, run_study, verify_macromodel
    from .tools.explore.exploration import Exploration
    from .tools.explore.stages import explore_macromodel
    from .tools.shrink.stages import shrink_netlist
    from .verify.result import Result

_MODULES = {
    "tools.explore.exploration": ("Exploration",),
    "tools.explore.stages": ("explore_macromodel",),
    "export.single": ("export_macromodel",),
    "ingest.matrices.build": ("build_system",),
    "model.macromodel.macromodel": ("Macromodel",),
    "model.macromodel.storage": ("load_macromodel", "save_macromodel"),
    "tools.shrink.stages": ("shrink_netlist",),
    "model.system.system": ("ParametricSystem",),
    "verify.result": ("Result",),
    "pipeline.stages": ("reduce_model", "run_study", "verify_macromodel"),
    "model.macromodel.norms": ("h2_error", "h2_norm", "hinf_norm"),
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
