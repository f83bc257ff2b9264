"""Read coupled lines: ngspice's P card with a CPL model, and HSPICE's W element with an RLGC model."""

import math
from collections.abc import Mapping

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.linalg.arrays import Array

from ..circuit.limits import MAX_CONDUCTORS
from ..circuit.tokens import split_words
from ..circuit.values import Value
from ..laplace.coupled import CUTOFF, REFERENCE, CoupledLine, Rlgc
from .instance import Instance
from .passives import check_options
from .syntax.block import ElementCard, Model
from .syntax.parts import form_remedy

# The keys of each kind of model for R, L, G, C, Rs and Gd.
_KEYS = {"CPL": ("r", "l", "g", "c"), "W": ("ro", "lo", "go", "co", "rs", "gd")}
_OTHER_KEYS = {"CPL": ("length",), "W": ("modeltype", "n")}
# These only steer how HSPICE simulates the line.
_IDLE = ("delayopt", "multidebye", "fitgc", "includegdimag", "nodemap", "noise", "dtemp")
_OPTIONS = ("n", "l", "len", "length", "rlgcmodel", "fgd", "includersimag", "m", *_IDLE)
# A lower cutoff in Hz leaves no room for the relaxations of the dielectric.
_LOWEST_CUTOFF = 1e5


def coupled_line_of(part: ElementCard, instance: Instance, copies: Value) -> CoupledLine:
    valuation = instance.valuation
    check_options(part, _OPTIONS, valuation)
    model = _model(part, instance)
    count = len(part.nodes) // 2 - 1
    with valuation.deck.files.locating(part.place):
        if count > MAX_CONDUCTORS:
            problem = f"the line {part.name} has {count} conductors, more than the limit of {MAX_CONDUCTORS}"
            raise InputError(problem, "Keep those that couple strongly.")
        for options, place in ((part.options, part.place), (model.options, model.place)):
            if "n" in options and (given := valuation.fixed(options["n"], place)) != count:
                problem = f"the line {part.name} has nodes for {count} conductor(s), but N is {given:g}"
                raise InputError(problem, form_remedy("W"))
        if part.options.get("includersimag", "yes").lower() != "yes":
            raise InputError("a skin effect without its reactance is not causal", "Remove INCLUDERSIMAG.")
        parallel = _number(copies, instance, f"m= of the line {part.name}")
        cutoff = _cutoff(part, instance)
        length = _length(part, model, instance)
    with valuation.deck.files.locating(model.place):
        keys = (*_KEYS[model.kind], "", "")[:6]
        R, L, G, C, Rs, Gd = (_matrix(model, key, count, instance) for key in keys)
    if Gd.any():
        instance.circuit.notes.warn(
            "A dielectric's loss is made causal, so the capacitance is the model's at "
            f"{hertz(REFERENCE)} and "
            "falls with frequency; HSPICE by default keeps it constant",
            instance.prefix + part.name,
        )
    rlgc = Rlgc(R / parallel, L / parallel, G * parallel, C * parallel, Rs / parallel, Gd * parallel, cutoff)
    nodes = [instance.nodes[node] for node in part.nodes]
    ends = [(node, side[-1]) for side in (nodes[: count + 1], nodes[count + 1 :]) for node in side[:-1]]
    return CoupledLine(instance.prefix + part.name, tuple(ends), rlgc, length, part.place)


def _model(part: ElementCard, instance: Instance) -> Model:
    deck = instance.valuation.deck
    name = part.words[0]
    if (model := instance.block.model(name)) is None:
        raise deck.unknown(
            part.place, f"the line {part.name} uses the unknown model '{name}'", form_remedy("W")
        )
    if doubt := deck.doubts.get(model.place):
        raise doubt
    if model.kind not in _KEYS or model.options.get("modeltype", "rlgc").lower() != "rlgc":
        problem = (
            f"{part.name} uses the model '{name}', which is no CPL model and no W model of the type RLGC"
        )
        raise deck.files.refusal(part.place, problem, "Give the line's matrices in one of those.")
    for key, text in model.options.items():
        if key not in (*_KEYS[model.kind], *_OTHER_KEYS[model.kind]) and text.strip("0. "):
            problem = f"the option '{key}' of the model '{name}' is not supported"
            raise deck.files.refusal(model.place, problem, "Remove it, or add it to the matrices.")
    return model


def _length(part: ElementCard, model: Model, instance: Instance) -> Value:
    """Return the length in metres: the card's, or else the model's."""
    sources: list[tuple[Mapping[str, str], str, int]] = [
        (part.options, key, part.place) for key in ("l", "len", "length")
    ]
    for options, key, place in [*sources, (model.options, "length", model.place)]:
        if key in options:
            return instance.valuation.value(options[key], place)
    raise InputError(f"the line {part.name} has no length", form_remedy("W"))


def _cutoff(part: ElementCard, instance: Instance) -> float:
    """Return where the relaxations end. HSPICE's loss levels off at FGD times Gd, and so then does theirs."""
    fgd = instance.valuation.fixed(part.options.get("fgd", "0"), part.place)
    if fgd and fgd < _LOWEST_CUTOFF:
        raise InputError(f"FGD of {part.name} is below {hertz(_LOWEST_CUTOFF)}", "Correct it, or remove it.")
    return math.pi / 2 * fgd or CUTOFF


def _matrix(model: Model, key: str, count: int, instance: Instance) -> Array:
    """Return a symmetric matrix from its triangle by rows: the upper one in CPL, and the lower one in W."""
    matrix = np.zeros((count, count))
    if key not in model.options:
        return matrix
    texts = split_words(model.options[key])
    rows, columns = (np.triu_indices if model.kind == "CPL" else np.tril_indices)(count)
    if len(texts) != len(rows):
        problem = f"'{key}' has {len(texts)} value(s), where {count} conductor(s) need {len(rows)}"
        raise InputError(problem, "Give one triangle of the matrix, row by row.")
    values = [_number(instance.valuation.value(text, model.place), instance, f"'{key}'") for text in texts]
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def _number(value: Value, instance: Instance, what: str) -> float:
    probes = instance.circuit.shapes.probe(value)
    if not np.isfinite(probes).all() or probes.min() != probes.max():
        raise InputError(
            f"{what} is not one finite number", "Of a coupled line only the length may have a range."
        )
    return float(probes[0])
