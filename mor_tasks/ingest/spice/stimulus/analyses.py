"""Read a deck's .op, .tran and .ac cards, and the same commands in a .control block."""

import re
from collections.abc import Callable

from mor_tasks.base.errors import InputError
from mor_tasks.model.sources.analyses import Analyses, Sweep, Transient

from ...circuit.tokens import split_card, split_words
from ..syntax.block import Command, Deck
from ..syntax.numbers import parse_number
from ..values.valuation import Valuation

ANALYSES = ("op", "tran", "ac")

_OTHER_ANALYSES = ("dc", "step", "noise", "tf", "pz", "sens", "disto", "four", "hb", "pss", "sp", "lin")
_ALTERATIONS = ("alter", "altermod", "alterparam")
# A transient that gives no step is printed at this many.
_DEFAULT_STEPS = 1000
_START_VALUE = re.compile(r"=\s*(\S+)")
_TRAN_FORM = "Write .tran step stop [start [longest step]] [uic]."
_AC_FORM = "Write .ac dec points start stop, or oct or lin in place of dec."

Fixed = Callable[[str], float]


def has_analyses(deck: Deck) -> bool:
    return any(command.keyword in ANALYSES for command in deck.commands)


def read_analyses(deck: Deck, valuation: Valuation) -> Analyses:
    """Return the first analysis of each kind, and warn of what else the deck would run."""
    first: dict[str, Command] = {}
    for command in deck.commands:
        if command.keyword in _OTHER_ANALYSES:
            deck.notes.warn("Only .op, .tran and .ac are run, and so not", f".{command.keyword}")
        elif command.keyword in ANALYSES and first.setdefault(command.keyword, command).text != command.text:
            deck.notes.warn("Only the first analysis of each kind is run, and so not", _card(command))
    transient = None
    sweep = None
    uic = False
    if "tran" in first:
        with deck.files.locating(first["tran"].place):
            transient, uic = _transient(first["tran"], valuation)
    if "ac" in first:
        with deck.files.locating(first["ac"].place):
            sweep = _sweep(first["ac"], valuation)
    if transient:
        _refuse_start_values(deck, uic)
    return Analyses("op" in first, transient, sweep, uic)


def warn_of_alterations(deck: Deck) -> None:
    """Warn if a .control block changes the circuit before or between its analyses."""
    for command in deck.commands:
        if command.keyword in _ALTERATIONS:
            deck.notes.warn(
                "The circuit is taken as written, before a .control block changes it", _card(command)
            )


def _card(command: Command) -> str:
    return f"'{command.keyword} {command.text[:60]}'"


def _transient(command: Command, valuation: Valuation) -> tuple[Transient, bool]:
    words, options = split_card(command.text)
    lowered = [word.lower() for word in (*words, *split_words(" ".join(options.values())))]
    if unknown := [word for word in (*lowered, *options) if word in ("startup", "steady", "sweep", "data")]:
        raise InputError(f"'{unknown[0]}' on a .tran card is not supported", _TRAN_FORM)
    texts = [word for word in words if word.lower() not in ("uic", "noop", "nodiscard")]
    if not 0 < len(texts) <= 4:
        raise InputError("cannot read the .tran card", _TRAN_FORM)
    numbers = [valuation.fixed(text, command.place) for text in texts]
    if len(numbers) == 1:  # LTspice needs only the stop.
        numbers.insert(0, 0.0)
    step, stop, start, longest = [*numbers, 0.0, 0.0][:4]
    if "start" in options:
        start = valuation.fixed(split_words(options["start"])[0], command.place)
    if min(numbers) < 0 or not 0 <= start < stop:
        raise InputError("the times of the .tran card are negative or out of order", _TRAN_FORM)
    step = min(step or stop / _DEFAULT_STEPS, stop)
    return Transient(step, stop, start, longest or None), "uic" in lowered or "noop" in lowered


def _sweep(command: Command, valuation: Valuation) -> Sweep:
    spacing, *texts = split_words(command.text) or [""]
    spacing = spacing.lower()
    if spacing not in ("dec", "oct", "lin") or len(texts) != 3:
        raise InputError("cannot read the .ac card", _AC_FORM)
    points, start, stop = (valuation.fixed(text, command.place) for text in texts)
    if points < 1 or not 0 <= start <= stop or not (stop and (start or spacing == "lin")):
        raise InputError("the .ac card has no points, or its frequencies are out of order", _AC_FORM)
    return Sweep(
        "dec" if spacing == "dec" else "oct" if spacing == "oct" else "lin", int(points), start, stop
    )


def _refuse_start_values(deck: Deck, uic: bool) -> None:
    """Refuse a transient that starts neither from the operating point nor from zero."""
    for command in deck.commands:
        if command.keyword not in ("ic", "dcvolt", "loadbias"):
            continue
        values = [parse_number(text, deck.notes) for text in _START_VALUE.findall(command.text)]
        if not (uic and values and all(value == 0 for value in values)):
            raise deck.files.refusal(
                command.place,
                f"start values, as on this .{command.keyword} card, are not supported",
                "Remove it, and let the sources set the operating point. To start from zero, add "
                "uic to .tran.",
            )
