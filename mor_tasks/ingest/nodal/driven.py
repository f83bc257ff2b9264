"""Stamp a circuit with its own sources as the inputs: B has a column for each unit waveform."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mor_tasks.base.errors import InputError, SingularError
from mor_tasks.base.expressions.expression import ONE
from mor_tasks.base.host.numbers import quantity
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.base.linalg.factorization import Factorizer
from mor_tasks.model.sources.drive import Drive, knee
from mor_tasks.model.sources.waveforms import Waveform
from mor_tasks.model.system.affine import AffineMatrix
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..circuit.circuit import Circuit, Elements, Port
from ..circuit.notes import Notes
from ..circuit.signals import Excitation, Probe
from .equations import Nodal, alone, as_system, checked_elements, nodal_equations
from .exact import with_exact_elements
from .prescribed import without_prescribed
from .terms import Stamps, gather, incidence
from .topology import SHORTS

# This many rad/s for each hertz of the band stand in for DC.
_NEAR_DC = 1e-11
# The lag of a source behind its trace of resistance may take this share of the tolerance.
_OF_LAG = 0.01


def stamp_deck(
    circuit: Circuit, drive: Drive, probes: Sequence[Probe], study: Study, defaults: Mapping[str, float]
) -> ParametricSystem:
    """Return the system from the deck's unit waveforms to its outputs. It is steady if no source moves."""
    elements = checked_elements(circuit, study)
    measured = [probe.element for probe in probes if probe.element >= 0]
    if drive.is_steady:
        elements.constant[elements.of("LK")] = 0
    nodal = nodal_equations(circuit, elements, (), study, _driven(elements, circuit.excitations, measured))
    G = nodal.G
    if drive.is_steady:
        circuit.notes.withdraw(SHORTS, *circuit.named(np.flatnonzero(elements.of("L"))))
        G = _without_storage(G)
    B = _inputs(circuit, elements, nodal, circuit.excitations, drive.inputs)
    C = AffineMatrix.of((len(probes), nodal.size), [(0, ONE, _outputs(circuit, nodal, probes, study).T)])
    G = _with_source_resistance(G, circuit, elements, nodal, measured, _fastest_rate(drive, study))
    system = as_system(circuit, nodal, (G, B, C, AffineMatrix((len(probes), B.shape[1]))), study, defaults)
    system = replace(system, drive=drive)
    system = with_exact_elements(system, circuit.approximations, nodal.layout.row, nodal.T)
    return without_prescribed(system, _source_branches(elements, nodal, measured))


def _fastest_rate(drive: Drive, study: Study) -> float:
    """Return a rate in rad/s so high that a lag of its inverse takes only a small share of the tolerance."""
    sweep = drive.analyses.sweep
    hertz = max([*map(knee, drive.moving), sweep.stop if sweep else 0.0])
    return 2 * np.pi * hertz / (_OF_LAG * study.reduction.tolerance)


def _with_source_resistance(
    G: AffineMatrix, circuit: Circuit, elements: Elements, nodal: Nodal, measured: Sequence[int], rate: float
) -> AffineMatrix:
    """Give a trace of resistance to each voltage source whose current is an output and charges a capacitor.

    That current follows the source's slope, and rounding would turn the ideal derivative into a huge pole of
    either sign. With the resistance it is a stable pole beyond `rate`.
    """
    capacitance = np.zeros(nodal.size + 1)  # The last entry is ground's.
    for power, theta, matrix in G.parts:
        if power:
            capacitance[:-1] += (
                np.abs(matrix.diagonal()) * np.abs(theta.evaluate(circuit.shapes.probes)).max()
            )
    sources = np.intersect1d(measured, [excitation.element for excitation in circuit.excitations]).astype(int)
    farads = capacitance[nodal.layout.row[[elements.plus[sources], elements.minus[sources]]]].sum(axis=0)
    sources = sources[farads > 0]
    if not len(sources):
        return G
    statement = f"Sources whose current charges a capacitor lag by at most {quantity(1 / rate, 's', 2)}"
    circuit.notes.add(statement, *circuit.named(sources))
    rows = nodal.currents[sources]
    ohms = sparse.csc_array((1 / (rate * farads[farads > 0]), (rows, rows)), shape=G.shape)
    steady = [matrix for power, theta, matrix in G.parts if (power, theta) == (0, ONE)]
    others = [part for part in G.parts if part[:2] != (0, ONE)]
    return AffineMatrix.of(G.shape, [(0, ONE, sum(steady, ohms)), *others])


def stamp_bias(
    circuit: Circuit, elements: Elements, ports: Sequence[Port], removed: Array, study: Study
) -> ParametricSystem | None:
    """Return the system from the DC sources inside a network to its outputs, or None if it has none.

    The ports are terminated as in the network's own system, so this response adds to that one's. `removed`
    masks the sources that a port has replaced.
    """
    excitations = [excitation for excitation in circuit.excitations if not removed[excitation.element]]
    if not excitations:
        return None
    notes = circuit.notes
    circuit.notes = Notes()  # The network's own equations have said it all.
    try:
        nodal = nodal_equations(circuit, elements, ports, study, _driven(elements, excitations, []))
        B = _inputs(circuit, elements, nodal, excitations, [excitations[0].waveform])
    except InputError as error:
        notes.warn(f"The DC sources inside are switched off, since {error.problem}")
        return None
    finally:
        circuit.notes = notes
    if not B.terms:
        return None
    names = circuit.named(np.unique([excitation.element for excitation in excitations]))
    notes.add("DC sources inside are kept, as a constant in the response", *names)
    # For S the states of the ports' own equations are the voltages over sqrt(2), and here they are the
    # voltages.
    scale = 1.0 if study.model.response in ("Y", "Z") else 0.5**0.5
    C = AffineMatrix.of((len(ports), nodal.size), [(0, ONE, scale * nodal.at_ports.T)])
    bias = ParametricSystem(_at_dc(nodal, study), B, C, AffineMatrix((len(ports), 1)))
    return without_prescribed(bias, _source_branches(elements, nodal, []))


def _source_branches(elements: Elements, nodal: Nodal, measured: Sequence[int]) -> Array:
    """Return the rows of the voltage sources whose current neither an output nor another source needs."""
    mask = elements.of("V") & (nodal.currents >= 0)
    mask[[*measured, *elements.first[elements.of("FH")].tolist()]] = False
    return np.asarray(nodal.currents[mask])


def _without_storage(G: AffineMatrix) -> AffineMatrix:
    return AffineMatrix.of(G.shape, [part for part in G.parts if part[0] == 0])


def _at_dc(nodal: Nodal, study: Study) -> AffineMatrix:
    """Return G(0). Where that is singular, a real s just above zero stands in, as a simulator's leaks do."""
    G = nodal.G
    steady = _without_storage(G)
    box = study.box()
    try:
        factors = Factorizer(steady.matrices, nodal.size).factorize(
            steady.weights(0.0, box.named(box.nominal))
        )
        if not factors.is_singular():
            return steady
    except SingularError:
        pass
    s = _NEAR_DC * (study.band.max if study.band else 1.0)
    return AffineMatrix.of(G.shape, [(0, theta * s**power, matrix) for power, theta, matrix in G.parts])


def _driven(elements: Elements, excitations: Sequence[Excitation], measured: Sequence[int]) -> Array:
    """Return a mask of the sources that are on, and of the elements whose current is an output."""
    mask = np.zeros(len(elements.kind), dtype=bool)
    mask[[*(excitation.element for excitation in excitations), *measured]] = True
    return mask


def _inputs(
    circuit: Circuit,
    elements: Elements,
    nodal: Nodal,
    excitations: Sequence[Excitation],
    waveforms: Sequence[Waveform],
) -> AffineMatrix:
    """Return B. A current leaves its source's first node, and a voltage stands in its branch's row."""
    numbers = {waveform: k for k, waveform in enumerate(waveforms)}
    sources = np.array([excitation.element for excitation in excitations])
    columns = np.array([numbers[excitation.waveform] for excitation in excitations])
    constants = np.array([excitation.amplitude.constant for excitation in excitations])
    shapes = np.array([circuit.shapes.number(excitation.amplitude.shape) for excitation in excitations])
    for number, k in zip(*np.unique(shapes, return_index=True), strict=True):
        if where := circuit.shapes.fault(circuit.shapes[number]):
            problem = f"the value of {circuit.names[sources[k]]} is infinite or undefined {where}"
            raise circuit.refusal(sources[k], problem, "Narrow the range under [parameters].")
    ends = np.array([elements.plus[sources], elements.minus[sources]])
    is_current = elements.of("I")[sources]
    for source in sources[is_current & nodal.layout.is_loose[ends].any(axis=0)].tolist():
        problem = f"{circuit.names[source]} drives a node that nothing else connects to"
        raise circuit.refusal(source, problem, "Check the node names, or give the current a path.")
    rows = np.where(is_current, nodal.layout.row[ends], alone(nodal.currents[sources]))
    stamps = Stamps(sources, rows, alone(columns), -constants, shapes)
    terms = gather(circuit, nodal.size, [stamps], nodal.T, len(waveforms))
    return AffineMatrix.of((nodal.size, len(waveforms)), [(0, *term) for term in terms])


def _outputs(circuit: Circuit, nodal: Nodal, probes: Sequence[Probe], study: Study) -> sparse.csc_array:
    """Return C^T, (unknowns, outputs)."""
    rows = []
    for probe in probes:
        if nodal.layout.is_loose[[probe.plus, probe.minus]].any():
            problem = f"the output {probe.name} is at a node that no element connects to"
            raise study.refusal("model.outputs", problem, "Choose another node.")
        voltage = nodal.layout.row[[probe.plus, probe.minus]]
        rows.append([nodal.currents[probe.element], -1] if probe.element >= 0 else voltage)
    return sparse.csc_array(incidence(nodal.size, np.array(rows).T, nodal.T))
