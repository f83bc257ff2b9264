"""Give ports to a matrix model that the study declares to be a network."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from mor_tasks.base.linalg.arrays import dense
from mor_tasks.model.system.system import ParametricSystem, Ports
from mor_tasks.study.model_table import ModelTable
from mor_tasks.study.settings import Study


def declare_network(system: ParametricSystem, study: Study, default_C: bool) -> ParametricSystem:
    """Return the system with ports if the study sets `response`, and else unchanged.

    H is taken to be S, Y or Z as it stands: nothing is converted. `default_C` says that C was assumed as B^T.
    """
    response, z0, count = study.model.response, study.model.z0, system.inputs
    if response is None:
        if z0 != ModelTable().z0:
            raise study.refusal(
                "model.z0",
                "'z0' is given without 'response'",
                'Say what the matrices are: response = "S", "Y" or "Z".',
            )
        return system
    if system.ports:
        raise study.refusal("model.response", "'terminals' make the model a network already", "Remove it.")
    if system.outputs != count:
        raise study.refusal(
            "model.response",
            f"a network has as many outputs as inputs, but the model has {system.outputs} and {count}",
            "Remove 'response', or correct B and C.",
        )
    if len(z0) not in (1, count):
        raise study.refusal(
            "model.z0", f"z0 has {len(z0)} values for {count} ports", "Give one, or one per port."
        )
    if default_C and response != "S" and _is_negated(system):
        raise study.refusal(
            "model.response",
            f"with C taken as the transpose of B, the matrices give minus a passive {response}",
            'If the equations have the other sign, write C = "-B.T"; if the network is active, C = "B.T".',
        )
    ports = Ports(tuple(f"p{k + 1}" for k in range(count)), z0 * (count // len(z0)), response)
    note = f"The response is declared to be the {response} matrix of {count} port(s)."
    return replace(system, ports=ports, pins=(), notes=(*system.notes, note))


def _is_negated(system: ParametricSystem) -> bool:
    """Return whether the whole diagonal of H is negative, at the real s that balances the terms of G.

    A passive Z or Y has a positive diagonal at every real s > 0.
    """
    values = system.values(system.box.nominal)
    low, high = (abs(system.G.coefficient(power, values)).max() for power in (0, system.degree))
    s = (low / high) ** (1 / system.degree) if system.degree and low and high else 1.0
    B, C, D = (dense(matrix.at(0, values)) for matrix in (system.B, system.C, system.D))
    try:
        diagonal = np.diagonal(C @ splu(system.G.at(s, values).tocsc()).solve(B) + D)
    except RuntimeError:  # G is singular, which the reduction reports in more detail.
        return False
    return bool((diagonal < 0).all())
