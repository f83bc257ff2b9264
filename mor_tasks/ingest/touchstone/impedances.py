"""Read the `Port Impedance` comments, in which a field solver gives the reference at each frequency."""

import numpy as np

from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.sampled import OTHER_IMPEDANCE

from .layout import Layout

_REMEDY = "Export the data renormalised to 50 ohm."


def port_impedances(layout: Layout, notes: list[str]) -> Array | None:
    """Return impedances (N, ports), or (N, ports, ports) if terminals are coupled; None if there are none.

    A lone number, or a comment that only the header has, is a remark and does not overrule the option line.
    """
    blocks = [(line, values) for line, values in layout.impedances if len(values) > 1]
    if len(blocks) != len(layout.records):
        blocks = [(line, values) for line, values in blocks if line > layout.rows[0][0]]
    if not blocks:
        if layout.lacks_resistance:
            raise layout.fault(layout.option_line, "R has no value", "Write it like '# GHz S RI R 50'.")
        stated = {x for _, values in layout.impedances for x in values} - {0.0}
        if not stated <= set(layout.reference or [50.0]):
            notes.append(OTHER_IMPEDANCE)
        return None
    ports, first = layout.ports, len(blocks[0][1])
    for line, values in blocks:
        if len(values) != first or first not in (2 * ports, 2 * ports**2):
            problem = f"the 'Port Impedance' comment has {len(values)} numbers for {ports} port(s)"
            raise layout.fault(line, problem, _REMEDY)
    if len(blocks) != len(layout.records):
        problem = f"there are {len(blocks)} 'Port Impedance' comments for {len(layout.records)} frequencies"
        raise layout.fault(blocks[-1][0], problem, _REMEDY)
    z0 = np.array([values for _, values in blocks], dtype=float).view(complex)
    if first == 2 * ports:
        return z0
    matrices = z0.reshape(-1, ports, ports)
    return matrices if (matrices * (1 - np.eye(ports))).any() else matrices.diagonal(axis1=1, axis2=2)
