"""Write state-space matrices as MATLAB `.mat` or NumPy `.npz` files, which hold the same variables."""

import io
from typing import Any, Literal

import numpy as np
from scipy.io import savemat

from mor_tasks.base.linalg.arrays import dense
from mor_tasks.model.macromodel.macromodel import Macromodel, Values

from .provenance import header

Form = Literal["descriptor", "standard"]


def mat_file(model: Macromodel, at: Values = None, form: Form = "descriptor") -> bytes:
    """Return a version 5 MAT-file, which MATLAB, Octave and SciPy all read. Text lists are cell arrays."""
    variables = _variables(model, at, form)
    for name, value in variables.items():
        if name.endswith("_terms"):
            variables[name] = np.moveaxis(value, 0, -1)
        elif value.dtype.kind == "U" and value.ndim:
            variables[name] = value.astype(object)
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=True, oned_as="column")
    return buffer.getvalue()


def npz_file(model: Macromodel, at: Values = None, form: Form = "descriptor") -> bytes:
    """Return a compressed `.npz` file that loads without pickle."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **_variables(model, at, form))
    return buffer.getvalue()


def _variables(model: Macromodel, at: Values, form: Form) -> dict[str, Any]:
    system, point = model.system, model.parameters.point(at)
    if form == "standard":
        standard = model.state_space(at)
        variables = {"E": np.eye(len(standard.A)), **standard._asdict()}
    else:
        variables = model.descriptor(at)._asdict()
    values = system.values(point)
    if system.degree == 2:
        for power, name in enumerate(("K", "damping", "M")):
            variables[name] = dense(system.G.coefficient(power, values))
        variables["B2"], variables["C2"] = (dense(m.coefficient(0, values)) for m in (system.B, system.C))
    for name, matrix in (("G", system.G), ("B", system.B), ("C", system.C), ("D", system.D)):
        variables[f"{name}_terms"] = matrix.stack[[term.index for term in matrix.terms]]
        variables[f"{name}_coefficients"] = np.array(
            [f"1j*({t.coefficient})" if t.imaginary else str(t.coefficient) for t in matrix.terms], dtype=str
        )
    variables["G_powers"] = np.array([term.power for term in system.G.terms], dtype=float)
    variables["parameter_names"], variables["parameter_values"] = np.array(system.box.names, dtype=str), point
    if system.ports:
        variables["port_names"] = np.array(system.ports.names)
        variables["z0"] = np.array([pin.impedance for pin in system.pins] or system.ports.z0)
        variables["response"] = np.array(system.ports.response)
    if system.bias:
        variables["bias"] = system.offsets(point)
    if system.drive:
        variables["output_names"] = np.array(system.drive.outputs)
        variables["input_waveforms"] = np.array([repr(wave) for wave in system.drive.inputs])
    variables["status"] = np.array(model.accuracy.status)
    variables["description"] = np.array(header(model, point))
    return variables
