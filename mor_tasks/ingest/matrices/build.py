"""A model from SciPy or NumPy matrices in memory."""

from collections.abc import Iterator, Mapping
from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest
from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.load import make_study

from .assemble import assemble
from .roles import KEYS, MATRIX_KEYS
from .variables import Variables


def build_system(
    matrices: Mapping[str, Matrix], parameters: Mapping[str, Any] | None = None, **model_keys: Any
) -> ParametricSystem:
    """Return the full model that a study with these `[model]` keys would read from a file of the matrices.

    Args:
        matrices: NumPy arrays or SciPy sparse matrices by name. They are copied. The result of
            `scipy.io.loadmat` can be passed as it is.
        parameters: For each name (min, max), (min, max, "log"), a number that fixes it, or a mapping with
            the keys of a study.
        **model_keys: Keys of a study's [model] table. E, A, B and C, or M, damping and K, are expressions
            in the matrices and the parameters. Matrices with the usual names need none.

    Examples:
        >>> matrices = {"A0": -np.eye(2), "A1": np.ones((2, 2)), "B": np.eye(2, 1), "C": np.eye(1, 2)}
        >>> system = build_system(matrices, {"h": (1, 10, "log")}, A="A0 - h*A1")
        >>> system.order, system.box.names
        (2, ('h',))
    """
    for key, value in model_keys.items():
        if key not in MATRIX_KEYS:
            remedy = "Write feedthrough or damping." if key == "D" else suggest(key, MATRIX_KEYS)
            raise InputError(f"'{key}' is not a key of a model made of matrices", remedy)
        if key in KEYS and not isinstance(value, str | None):
            raise InputError(
                f"{key} must be an expression, not a {type(value).__name__}",
                f'Put the matrix in the first argument, as in {{"{key}": ...}}.',
            )
    ranges = {name: _range(name, span) for name, span in (parameters or {}).items()}
    study = make_study({"model": model_keys, "parameters": ranges})
    return assemble(Variables(dict(_flatten("", matrices))), study)


def _flatten(prefix: str, matrices: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in matrices.items():
        if isinstance(value, Mapping) and not hasattr(value, "shape"):
            yield from _flatten(f"{prefix}{name}.", value)
        elif not name.startswith("__"):  # so that the result of scipy.io.loadmat can be passed as it is
            yield prefix + name, value


def _range(name: str, span: Any) -> Any:
    if isinstance(span, Mapping):
        return span
    items = [span, span] if isinstance(span, str) or not hasattr(span, "__iter__") else list(span)
    if len(items) not in (2, 3):
        raise InputError(f"the range of '{name}' is {span!r}", 'Give (min, max) or (min, max, "log").')
    return dict(zip(("min", "max", "scale"), items, strict=False))
