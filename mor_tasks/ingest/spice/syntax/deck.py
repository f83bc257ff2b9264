"""Parse cards into a deck: blocks of elements, with their parameters, models and subcircuits."""

import re
from collections.abc import Collection
from pathlib import Path

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest

from ...circuit.limits import MAX_BRANCHES, MAX_NESTING
from ...circuit.notes import SKIPPED
from ...circuit.tokens import split_card, split_words, unbracketed, without_parameter_brackets
from ...spectre.names import Names
from ...spectre.translate import Translated
from . import flaws
from .block import Block, Command, Deck, ElementCard, Formula, Model
from .cards import Card, CardReader
from .cells import leave_out_cells, leave_out_device
from .masters import resolve_masters
from .parts import ONLY_WRITTEN_PARASITICS, read_part
from .plain import add_if_plain
from .title import is_element

_COMMANDS = {
    "ac", "backanno", "biaschk", "csparam", "dc", "dcvolt", "disto", "embeddedsampling", "fft", "four",
    "graph", "hb", "ic", "lin", "loadbias", "lprint", "meas", "measure", "mpde", "net", "nodeset", "noise",
    "op", "plot", "print", "probe", "prot", "protect", "pss", "pz", "result", "sampling", "save",
    "savebias", "sens", "sp", "stim", "step", "tf", "title", "tran", "unprot", "unprotect", "watch", "wave",
    "width", "acmatch", "autoconverge", "dcmatch", "distribution", "dout", "endl", "ferret", "keep", "lstb",
    "probe64", "stimlib", "stimulus", "text", "vector",
}  # fmt: skip
_SETTINGS = ("temp", "tnom", "scale", "parhier")
_ALTERING_OPTIONS = ("rshunt", "cshunt", "gshunt", "rseries", "scalm")
_DIRECTIVE = re.compile(r"\.(\w*)\s*(.*)")
_FUNCTION = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)\s*=?(.*)")
_MODEL = re.compile(r"(\S+)\s+(\w+)\s*(?:\((.*)\)\s*$|(.*))")
_LINEAR_MODELS = ("R", "L", "C", "LTRA", "TRN", "TXL", "CPL", "W")
_PSPICE_TYPES = {"res": "R", "cap": "C", "ind": "L"}
# PSpice's Monte Carlo tolerances, as in R=1 DEV/GAUSS 5% LOT=2%
_TOLERANCE = re.compile(r"(?<![^\s,])(?:dev|lot)(?:/\w++)*+[\s=]++[\w.+-]++%?", re.IGNORECASE)
# So many names of top-level elements are kept, to judge whether a stray .ends was meant to close them.
_LOOSE_ELEMENTS = 1000


def read_deck(path: Path, outside_nodes: Collection[str] = ()) -> Deck:
    """Read a netlist and all that it includes.

    `outside_nodes`, in lower case, help to tell whether the first line is an element or a title.
    """
    reader = _DeckReader()
    first: Card | None = None
    for place, text in reader.cards.read(path):
        if isinstance(text, Translated):
            reader.translated(text, place)
        elif text[0] == ".":
            reader.directive(text, place)
        elif place == 1:
            first = place, text
        else:
            reader.deck.only_spectre = False
            reader.element(text, place, text[0].upper())
    reader.finish()
    if first:
        reader.first_line(*first, outside_nodes)
    reader.deck.grounds = _ground_names(reader.deck)
    return reader.deck


def _ground_names(deck: Deck) -> frozenset[str]:
    """Return the node names that mean ground.

    GROUND is ground only in HSPICE, and GND is not in Spectre. So GROUND, and GND in a pure Spectre netlist,
    count only if no other ground name is in use.
    """
    names = {"0", "gnd!", *([deck.first_global] if deck.first_global else [])}
    blocks = [deck.top, *deck.top.subcircuits.values()]
    for name in ("gnd", "ground"):
        if (name == "gnd" and not deck.only_spectre) or not any(n in b.nodes for b in blocks for n in names):
            names.add(name)
    return frozenset(names)


class _DeckReader:
    def __init__(self) -> None:
        self.deck = Deck()
        self.cards = CardReader(self.deck.files, self.deck.notes, self.unread)
        self.block = self.deck.top
        # For each open .if: its place, and the conditions of its branches so far, the current one last.
        self.branches: list[tuple[int, list[str]]] = []
        self.outer_branches: list[list[tuple[int, list[str]]]] = []
        # The subcircuit closed last, where, and the top level's cards since: a stray .ends may close those.
        self.previous: Block | None = None
        self.previous_end = 0
        self.loose_directives: list[int] = []
        self.loose_elements: list[str] = []
        self.spectre_blocks: set[Block] = set()

    def unread(self, place: int, error: InputError, overriding: bool) -> None:
        flaws.unread(self.deck, self.block, place, error, overriding)

    def translated(self, card: Translated, place: int) -> None:
        if card.kind == ".":
            self.directive(card, place, card.error)
        elif card.error:
            self.defer(place, card.error.problem, card.error.remedy)
        else:
            self.element(card, place, card.kind)
        if card.startswith(".subckt "):
            self.block.lexical = True
        elif card.startswith(".global ") and not self.deck.first_global:
            self.deck.first_global = card.split()[1].lower()
        if not card.startswith(".ends"):
            self.block.renamed = card.renamed
            self.spectre_blocks.add(self.block)

    def element(self, text: str, place: int, kind: str) -> None:
        block = self.block
        if not block.parent and len(self.loose_elements) < _LOOSE_ELEMENTS:
            self.loose_elements.append(text.split(None, 1)[0])
        if not self.branches and add_if_plain(block, kind, text, place, self.deck.notes):
            return
        try:
            if self.deck.files.locate(place)[0] not in self.cards.dspf or not leave_out_device(block, text):
                block.parts.append(read_part(block, kind, text, place, self.condition()))
        except InputError as error:
            self.defer(place, error.problem, error.remedy)

    def defer(self, place: int, problem: str, remedy: str) -> None:
        self.block.fault = self.block.fault or self.deck.files.refusal(place, problem, remedy)

    def condition(self) -> str:
        if not self.branches:
            return ""
        tests = [f"!({test})" for _, tests in self.branches for test in tests[:-1]]
        tests += [f"({tests[-1]})" for _, tests in self.branches]
        return " && ".join(tests)

    def first_line(self, place: int, text: str, outside_nodes: Collection[str]) -> None:
        top, excerpt = self.deck.top, f"'{text[:80]}'"
        if not is_element(text, top, {"0", "gnd", *outside_nodes}):
            self.deck.notes.add("The first line is taken as the title", excerpt)
            return
        self.deck.notes.warn(
            "The first line is read as an element; if it is a title, put * before it", excerpt
        )
        self.deck.only_spectre = False
        try:
            top.parts.insert(0, read_part(top, text[0].upper(), text, place))
        except InputError as error:
            remedy = f"{error.remedy} If this line is the title, put * before it."
            top.fault = self.deck.files.refusal(place, error.problem, remedy)

    def finish(self) -> None:
        while parent := self.block.parent:
            self.end_branches()
            flaws.unclosed(self.deck, self.block, parent)
            self.leave(parent)
        if self.branches:
            raise self.deck.files.refusal(self.branches[-1][0], ".if has no .endif", "Close it with .endif.")
        for place, card in self.cards.control:
            keyword, *rest = card.split(None, 1)
            self.deck.commands.append(Command(keyword.lower(), "".join(rest), place))
        self.deck.ground_nets = self.cards.ground_nets
        resolve_masters(self.deck, self.spectre_blocks)
        leave_out_cells(self.deck, self.cards.dspf)
        top = self.deck.top
        if self.deck.unread and not (top.subcircuits or top.nodes):
            raise self.deck.unread

    def directive(self, text: str, place: int, known_error: InputError | None = None) -> None:
        keyword, rest = _DIRECTIVE.findall(text)[0]
        key = keyword.lower()
        handlers = {
            "subckt": self.open, "macro": self.open, "ends": self.close, "eom": self.close,
            "param": self.parameters, "params": self.parameters, "parameter": self.parameters,
            "parameters": self.parameters, "global_param": self.parameters, "func": self.function,
            "model": self.model, "global": self.globals, "connect": self.connect, "temp": self.temperature,
            "option": self.options, "options": self.options, "opt": self.options,
        }  # fmt: skip
        handler = handlers.get(key)
        if not self.block.parent:
            self.loose_directives.append(place)
        try:
            if known_error:
                raise known_error
            if key in ("if", "elseif", "else", "endif"):
                self.branch(key, rest, place)
            elif key in _COMMANDS or (key == "preprocess" and "addresistors" not in rest.lower()):
                self.deck.notes.add(SKIPPED, f".{key}")
                if not self.block.parent or key in ("ic", "dcvolt"):
                    self.deck.commands.append(Command(key, rest.strip(), place))
                if key == "backanno":  # the mark of a netlist from LTspice
                    self.deck.notes.add(ONLY_WRITTEN_PARASITICS)
            elif not handler:
                hint = suggest(f".{key}", [f".{name}" for name in [*handlers, "include", "lib"]])
                problem = f"the directive '.{keyword}' is not understood"
                raise InputError(problem, f"If it does not change the circuit, put * before it. {hint}")
            elif self.branches and handler not in (self.parameters, self.connect, self.open, self.close):
                raise InputError(f".{key} inside .if is not supported", "Move it out of the .if.")
            else:
                handler(rest, place)
        except InputError as error:
            placed = self.deck.files.refusal(place, error.problem, error.remedy)
            if self.block.parent and handler not in (self.open, self.options):
                self.defer(place, error.problem, error.remedy)
            elif handler in (self.parameters, self.function, self.model):
                flaws.unreadable_definition(self.deck, rest, place, placed, handler == self.model)
            elif handler == self.connect or (not handler and re.fullmatch("subc?k?t?", key)):
                self.defer(place, error.problem, error.remedy)
            else:  # The faulty directive may affect any subcircuit.
                raise placed from None

    def branch(self, key: str, test: str, place: int) -> None:
        # ngspice writes equality in a condition as =
        test = re.sub(r"(?<![<>=!])=(?!=)", "==", test)
        if key != "endif" and sum(len(tests) for _, tests in self.branches) >= MAX_BRANCHES:
            raise InputError(f"more than {MAX_BRANCHES} branches of .if are open", "Split the netlist.")
        if key == "if":
            self.branches.append((place, [test]))
        elif not self.branches:
            raise InputError(f".{key} has no .if before it", "Remove it.")
        elif key == "endif":
            self.branches.pop()
        else:
            self.branches[-1][1].append(test if key == "elseif" else "1")

    def open(self, text: str, place: int) -> None:
        if len(self.outer_branches) >= MAX_NESTING:
            raise InputError(f"subcircuits nest more than {MAX_NESTING} deep", "Flatten some of them.")
        name, *_ = text.replace("(", " ").split() or [""]
        self.block = block = Block(name, place, self.block)
        if self.branches:
            self.defer(place, ".subckt inside .if is not supported", "Move it out of the .if.")
        self.outer_branches.append(self.branches)
        self.branches = []
        try:
            words, defaults = split_card(without_parameter_brackets(text))
            if not (words := words and unbracketed(words[0].replace("(", " (", 1).split() + words[1:])):
                raise InputError(".subckt has no name", "Write .subckt name pins.")
        except InputError as error:
            self.defer(place, error.problem, error.remedy)
            return
        self.keep_spellings(text)
        block.name, *pins = words
        # Pins that differ only in case are meant to be distinct, as with the labels of an extracted layout.
        spellings = Names()
        for pin in pins:
            spellings.node(pin)
        block.renamed = spellings.renamed
        block.pins, block.declared = tuple(map(block.node, pins)), tuple(defaults)
        block.parameters = {key: Formula(value, place) for key, value in defaults.items()}
        if len(set(block.pins)) < len(pins):
            twice = next(pin for k, pin in enumerate(pins) if block.pins[k] != k)
            self.defer(place, f"subcircuit '{block.name}' has the pin '{twice}' twice", "Rename one.")

    def close(self, text: str, place: int) -> None:
        name, *_ = text.lower().split() or [""]
        if parent := self.block.parent:
            if name and name != self.block.name.lower():
                self.deck.notes.add(".ends closes the open subcircuit, whatever it names", f".ends {text}")
            self.block.closed_as = name
            self.end_branches()
            self.leave(parent)
        else:
            previous, loose = self.previous, self.loose_directives
            if (
                self.previous_end < (header := self.cards.lost_header(place))
                and self.deck.files.locate(header)[1]
            ):
                previous, loose = None, [other for other in loose if other > header]
            elif previous and name not in ("", previous.name.lower()):
                previous = None
            flaws.stray_end(self.deck, place, loose, self.loose_elements, previous)
            self.previous = None if self.loose_elements else previous
        self.previous_end, self.loose_directives, self.loose_elements = place, [], []

    def end_branches(self) -> None:
        if self.branches:
            self.defer(self.branches[-1][0], ".if has no .endif", "Close it with .endif.")
        self.branches = self.outer_branches.pop()

    def leave(self, parent: Block) -> None:
        block = self.block
        if (earlier := parent.subcircuits.setdefault(block.name.lower(), block)) is not block:
            flaws.redefined(self.deck, earlier, block)
        self.block, self.previous = parent, earlier

    def parameters(self, text: str, place: int) -> None:
        words, options = split_card(text)
        self.keep_spellings(text)
        if len(words) == 2 and not options and words[0].isidentifier():  # LTspice needs no equals sign
            words, options = [], {words[0].lower(): words[1]}
        if words:
            raise InputError(f"cannot read '{words[0]}' in .param", "Write .param name=value.")
        for name, value in options.items():
            earlier = self.block.parameters.get(name)
            if "(" in name:
                self.function(f"{name}={value}", place)
                continue
            if self.branches:  # Where no branch defines it, the value is 0/0, which is refused if it is used.
                value = f"{self.condition()} ? ({value}) : ({earlier.text if earlier else '0/0'})"
            elif earlier and earlier.text != value:
                self.deck.notes.add("Of a parameter's several definitions the last one holds", name)
            self.block.parameters[name] = Formula(value, place)

    def keep_spellings(self, text: str) -> None:
        self.deck.spellings |= {name.lower(): name for name in re.findall(r"\b(\w++)\s*=", text)}

    def function(self, text: str, place: int) -> None:
        if self.branches:
            raise InputError("a function inside .if is not supported", "Move it out of the .if.")
        if not (match := _FUNCTION.match(text)):
            raise InputError(
                f"cannot read the function '{text[:60]}'", "Write .func name(x, y) {expression}."
            )
        name, arguments = match[1].lower(), tuple(split_words(match[2].lower()))
        if name in self.block.functions and self.block.functions[name].place != place:
            self.deck.notes.add("Of a function's several definitions the last one holds", name)
        self.block.functions[name] = Formula(match[3].strip(), place, arguments)

    def model(self, text: str, place: int) -> None:
        if not (match := _MODEL.match(text)):
            raise InputError(f"cannot read the model '{text[:60]}'", "Write .model name type (options).")
        kind = _PSPICE_TYPES.get(match[2].lower(), match[2].upper())
        body = _TOLERANCE.sub(" ", match[3] or match[4] or "")
        words, options = split_card(body) if kind in _LINEAR_MODELS else ([], {})
        name = match[1].lower()
        if name in self.block.models and self.block.models[name].place != place:
            self.deck.notes.add("Of a model's several definitions the last one holds", name)
        self.block.models[name] = Model(
            kind, options | dict.fromkeys(words, ""), place, match[2].lower() in _PSPICE_TYPES
        )

    def globals(self, text: str, place: int) -> None:
        self.deck.global_nodes.update(split_words(text.lower()))

    def connect(self, text: str, place: int) -> None:
        if len(nodes := split_words(text)) != 2:
            raise InputError(".connect takes two nodes", "Write .connect node node.")
        name, ends = f".connect {' '.join(nodes)}", tuple(map(self.block.node, nodes))
        self.block.parts.append(ElementCard("R", name, ends, ("0",), {}, place, self.condition()))

    def temperature(self, text: str, place: int) -> None:
        first, *others = split_words(text.removeprefix("=")) or [""]
        if others:
            self.deck.notes.warn("Of several temperatures on a .temp card the first one is used", first)
        self.setting("temp", first, place)

    def setting(self, name: str, text: str, place: int) -> None:
        if name in self.deck.settings and self.deck.settings[name].text != text:
            self.deck.notes.add("Of a setting's several values the last one holds", f"{name} = {text}")
        self.deck.settings[name] = Formula(text, place)

    def options(self, text: str, place: int) -> None:
        for name, value in split_card(text)[1].items():
            first = (split_words(value) or [""])[0]  # flags may follow
            if name in _SETTINGS:
                self.setting(name, first, place)
            elif name in _ALTERING_OPTIONS and first != ("1" if name == "scalm" else "0"):
                raise InputError(
                    f"the option '{name}' changes the circuit", "Remove it, or add the elements."
                )
        self.deck.notes.add(f"Of the simulator's options only {', '.join(_SETTINGS)} are read")
