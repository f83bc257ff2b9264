"""Read a netlist as a deck: its sources are the inputs, and what it prints are the outputs."""

from dataclasses import replace

from mor_tasks.base.host.text import suggest
from mor_tasks.model.sources.analyses import Analyses, Sweep
from mor_tasks.model.sources.drive import Drive
from mor_tasks.model.sources.waveforms import Level, Waveform
from mor_tasks.model.system.system import ParametricSystem
from mor_tasks.study.settings import Study

from ..circuit.circuit import GROUND, Circuit
from ..circuit.keys import check_parameters
from ..circuit.limits import MAX_OUTPUTS, MAX_WAVEFORMS
from ..circuit.notes import SKIPPED
from ..circuit.signals import Probe
from ..laplace.builder import Demand
from ..nodal.driven import stamp_deck
from .network import Expander
from .stimulus.analyses import has_analyses, read_analyses
from .stimulus.outputs import Output, named_outputs, printed_outputs, report_cards
from .syntax.block import Deck

# A band that stands for a missing .ac card is swept at this many points a decade, or from DC at ten times
# that.
_POINTS = 20
_READ = (".op", ".tran", ".ac", ".print", ".plot", ".probe", ".save", ".meas", ".measure")


def outputs_of(deck: Deck, study: Study) -> list[Output]:
    """Return the outputs that the study names, or else those that the deck prints."""
    given = study.model.outputs
    if not given:
        return printed_outputs(deck)
    if not all(isinstance(text, str) for text in given):
        raise study.refusal("model.outputs", "a netlist's outputs are texts", 'Write outputs = ["v(out)"].')
    with study.locating("model.outputs"):
        return named_outputs(list(map(str, given)))


def read_as_deck(deck: Deck, study: Study) -> ParametricSystem:
    """Return the system from the unit waveforms of the deck's sources to its outputs."""
    for key in ("subckt", "ports", "response", "z0"):
        if key in study.model.model_dump(exclude_defaults=True):
            problem = (
                f"model.{key} is for a network of ports, and outputs are for a deck with its own sources"
            )
            raise study.refusal(f"model.{key}", problem, "Keep one.")
    outputs = outputs_of(deck, study)
    if len(outputs) > MAX_OUTPUTS:
        problem = f"{len(outputs):,} outputs are more than the limit of {MAX_OUTPUTS}"
        raise study.refusal("model.outputs", problem, "Name those that matter with --output.")
    deck.notes.withdraw(SKIPPED, *_READ)
    expander = Expander(deck, deck.top, None, study)
    with expander.evaluation.listing_undefined():
        analyses = _analyses(deck, expander, study)
    expander.expand(analyses)
    circuit = expander.circuit
    names = tuple(output.name for output in outputs)
    drive = Drive(_waveforms(circuit), names, analyses, report_cards(deck, outputs))
    study = study.with_band_of(drive)
    currents = [output.names[0].lower() for output in outputs if output.is_current]
    expander.finish([], replace(Demand.of(study), provisional=False), currents)
    check_parameters(study, expander.offered)
    probes = [_probe(output, expander, study) for output in outputs]
    system = stamp_deck(circuit, drive, probes, study, expander.evaluation.defaults)
    return replace(system, elements=len(circuit.names) - circuit.written_out)


def _analyses(deck: Deck, expander: Expander, study: Study) -> Analyses:
    """Return the deck's analyses. Without any it gets an AC sweep over the study's band, or an .op."""
    if has_analyses(deck):
        return read_analyses(deck, expander.valuation)
    band = study.band
    if band is None:
        deck.notes.add("The deck has no analysis, so its operating point is taken")
        return Analyses(op=True)
    deck.notes.add("The deck has no analysis, so its AC sources are swept over the band")
    if band.min and band.min < band.max:
        return Analyses(sweep=Sweep("dec", _POINTS, band.min, band.max))
    return Analyses(sweep=Sweep("lin", 10 * _POINTS + 1 if band.min < band.max else 1, band.min, band.max))


def _waveforms(circuit: Circuit) -> tuple[Waveform, ...]:
    """Return the distinct unit waveforms, with the constants last."""
    first: dict[Waveform, int] = {}
    for excitation in circuit.excitations:
        first.setdefault(excitation.waveform, excitation.element)
        if len(first) > MAX_WAVEFORMS:
            raise circuit.refusal(
                excitation.element,
                f"with {circuit.names[excitation.element]} the sources have more than "
                f"{MAX_WAVEFORMS} distinct "
                "waveforms",
                "Sources that differ only in amplitude and offset count as one: round their "
                "timings to fewer.",
            )
    if not first:
        remedy = (
            "Give a source a value, and for an .ac card an AC value. For a network, use --port and --band."
        )
        raise circuit.files.refusal(0, "no source drives the deck in its analyses", remedy)
    return tuple(sorted(first, key=lambda waveform: isinstance(waveform, Level)))


def _probe(output: Output, expander: Expander, study: Study) -> Probe:
    circuit = expander.circuit

    def refusal(problem: str, remedy: str) -> Exception:
        if output.place:
            return circuit.files.refusal(
                output.place, problem, f"{remedy} Or name the outputs with --output."
            )
        return study.refusal("model.outputs", problem, remedy)

    if output.is_current:
        element = expander.ammeter(output.names[0].lower())
        if element is None:
            problem = f"{output.name} names no element whose current is known"
            raise refusal(problem, "Put a 0 V source in series, and name that.")
        return Probe(output.name, element=element)
    nodes = []
    for name in output.names:
        node = expander.node(name)
        if node is None:
            problem = f"the circuit has no node '{name}' for the output {output.name}"
            raise refusal(problem, suggest(name, circuit.node_names[1:20_000]))
        nodes.append(node)
    plus, minus = [*nodes, GROUND][:2]
    return Probe(output.name, plus, minus)
