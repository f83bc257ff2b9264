"""Convert a macromodel to an object of python-control or pyMOR. Neither is installed with macromor."""

import re
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from mor_tasks.base.errors import MacromorError

from ..realization.modal_form import ModalForm, StateSpace
from ..system.affine import AffineMatrix, Term
from ..system.system import ParametricSystem


def control_system(matrices: StateSpace, ports: tuple[str, ...]) -> Any:
    """Return a `control.StateSpace` whose signals are named after the ports, if there are any."""
    # python-control reserves the dot for names of the form system.signal.
    names = [name.replace(".", "_") for name in ports]
    labels = {"inputs": names, "outputs": names} if names and len(set(names)) == len(names) else {}
    return _optional("control").ss(*matrices, **labels)


def pymor_model(form: ModalForm, name: str) -> Any:
    """Return an `LTIModel` at one parameter point."""
    E, A, B, C, D = form.descriptor()
    build = _optional("pymor.models.iosys").LTIModel.from_matrices
    return build(A, B, C, D, None if form.is_proper else E, name=name)


def parametric_pymor_model(system: ParametricSystem, name: str) -> Any:
    """Return an `LTIModel` or a `SecondOrderModel` whose operators are sums over the model's terms."""
    models, names = _optional("pymor.models.iosys"), _pymor_names(system.box.names)
    K, damping, M = (_operator(system.G, power, names) for power in range(3))
    B, C, D = (_operator(matrix, 0, names) for matrix in (system.B, system.C, system.D))
    if system.degree == 2:
        return models.SecondOrderModel(M, damping, K, B, C, D=D, name=name)
    return models.LTIModel(-K, B, C, D, damping, name=name)


def _pymor_names(names: tuple[str, ...]) -> dict[str, str]:
    """Return each parameter's name in pyMOR, where s is the Laplace variable and t is time."""
    chosen: dict[str, str] = {}
    for name in names:
        new = name if name.isidentifier() else "p_" + re.sub(r"\W", "_", name)
        while new in ("s", "t", "input", *chosen.values()) or (new != name and new in names):
            new += "_"
        chosen[name] = new
    return chosen


def _operator(matrix: AffineMatrix, power: int, names: dict[str, str]) -> Any:
    wrap = import_module("pymor.operators.numpy").NumpyMatrixOperator
    functional = import_module("pymor.parameters.functionals").GenericParameterFunctional
    operators, coefficients = [], []
    for term in matrix.terms:
        if term.power == power:
            used = {name: names[name] for name in term.coefficient.names}
            operators.append(wrap(matrix.stack[term.index] * (1j if term.imaginary else 1)))
            value = partial(_coefficient, term, used)
            coefficients.append(functional(value, dict.fromkeys(used.values(), 1)) if used else value({}))
    if not operators:
        return wrap(np.zeros(matrix.shape))
    return import_module("pymor.operators.constructions").LincombOperator(operators, coefficients)


def _coefficient(term: Term, names: dict[str, str], mu: Any) -> float:
    return float(term.coefficient.evaluate({ours: mu[theirs][0] for ours, theirs in names.items()}))


def _optional(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        raise MacromorError(f"this conversion needs {package}. Run: pip install {package}") from error
