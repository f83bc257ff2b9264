"""Check the layout of a Touchstone file line by line.

scikit-rf names no line in its errors, takes the option line in one order only, and silently accepts some
faulty files. So the file is checked here, and handed to it in one plain form.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from mor_tasks.base.errors import InputError

from ..files.touchstone_signature import SUFFIX

_UNITS = ("hz", "khz", "mhz", "ghz")  # The frequency units that an option line may name.
_PARAMETERS = ("s", "y", "z", "g", "h")  # The kinds of network parameter.
_FORMATS = ("db", "ma", "ri")  # Pairs are dB and angle, magnitude and angle, or real and imaginary part.
_EXAMPLE = "# GHz S RI R 50"
_IGNORED = ("number of noise frequencies", "network data")
_PORT_NAME = re.compile(r"!\s*port\s*\[?\s*(\d{1,6})\s*\]?\s*[=:]\s*(\S.*)", re.IGNORECASE)
_NET_NAME = re.compile(r"!\s*(\S+::[^:\s]+)$")
# Field solvers give each port's own impedance at each frequency in comments.
_IMPEDANCES = re.compile(r"!\s*port impedance(?=[\s\d.+-]+[\d.][\s\d.e+-]*$)", re.IGNORECASE)
_NUMBERS = re.compile(r"![\s\d.e+-]*\d\s*$", re.IGNORECASE)
# This matches the extra characters in spellings such as R = 50 ohm and R (50+0j).
_DECORATION = re.compile(r"[=()]|ohms?\b|[+-]0(?:\.0*)?j")
_FORTRAN = re.compile(r"(?<=[\d.])d(?=[+-]?\d)")


@dataclass
class Layout:
    """This class holds the parts of a Touchstone file.

    `rows` are the lines of network data, each with its line number, and `records` the numbers of each
    frequency. `comments` are those before the data. `impedances` are the `Port Impedance` comments, each with
    its line number.
    """

    path: Path
    version: int = 1
    options: dict[str, str] = field(default_factory=dict)
    reference: list[float] = field(default_factory=list)
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    records: list[list[str]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    impedances: list[tuple[int, list[float]]] = field(default_factory=list)
    option_line: int | None = None
    lacks_resistance: bool = False
    port_names: dict[int, str] = field(default_factory=dict)
    ports: int = 0
    has_noise: bool = False

    @property
    def parameter(self) -> str:
        return self.options.get("parameter", "s").upper()

    def keyword(self, name: str, default: str = "") -> str:
        return self.keywords.get(name, (0, default))[1]

    def fault(self, line: int | None, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=self.path, line=line)

    def plain_text(self) -> str:
        """Return the data as a version 2 file, labelled as S so that scikit-rf does not convert it."""
        shape = self.keyword("matrix format", "full")
        order = self.keyword("two-port data order", "21_12") if shape == "full" else "12_21"
        head = [
            "[Version] 2.0",
            f"# {self.options.get('unit', 'ghz')} s {self.options.get('format', 'ma')} r 50",
            f"[Number of Ports] {self.ports}",
            f"[Two-Port Data Order] {order}",
            f"[Matrix Format] {shape}",
        ]
        return "\n".join([*head, *map(" ".join, self.records), ""])


def read_layout(text: str, path: Path, suffix: str) -> Layout:
    layout = Layout(path)
    _scan(layout, text)
    if not layout.rows:
        raise layout.fault(None, "the file holds no network data", "Check that it was written completely.")
    layout.ports = _port_count(layout, suffix)
    _check_records(layout)
    if len(layout.reference) not in (0, 1, layout.ports):
        problem = f"there are {len(layout.reference)} reference impedances for {layout.ports} ports"
        raise layout.fault(layout.keywords.get("reference", (None,))[0], problem, "Give one for each port.")
    return layout


def _scan(layout: Layout, text: str) -> None:
    section, in_impedances, nets = "", False, []
    for number, whole in enumerate(text.split("\n"), start=1):
        whole = whole.replace("\ufeff", "").strip()
        line = whole.partition("!")[0].strip().lower()
        if whole.startswith("!") and not layout.rows:
            layout.comments.append(whole[1:])
        if opening := _IMPEDANCES.match(whole):
            layout.impedances.append((number, [_number(word) for word in whole[opening.end() :].split()]))
        elif in_impedances and _NUMBERS.match(whole):
            layout.impedances[-1][1].extend(map(_number, whole[1:].split()))
        elif not layout.rows and (named := _PORT_NAME.match(whole)):
            layout.port_names[int(named[1])] = named[2]
        elif not layout.rows and (named := _NET_NAME.match(whole)):
            nets.append(named[1])
        in_impedances = bool(opening or (in_impedances and _NUMBERS.match(whole)))
        if not line or (section == "begin information" and not line.startswith("[end information")):
            continue
        if line.startswith("["):
            if (section := _keyword(layout, number, line)) == "end":
                break
        elif line.startswith("#"):
            _options(layout, number, line)
        elif section == "reference" and len(layout.reference) < _count(layout, "number of ports"):
            layout.reference += _impedances(layout, number, line.split())
        elif section == "mixed-mode order" and line[0] in "dcs":
            layout.keywords[section] = number, f"{layout.keyword(section)} {line}"
        elif not layout.options:
            problem = f"expected the option line, found '{line[:40]}'"
            raise layout.fault(number, problem, f"Put a line like '{_EXAMPLE}' first, and ! before comments.")
        elif section != "noise data":
            layout.rows.append((number, (_FORTRAN.sub("e", line) if "d" in line else line).split()))
    layout.port_names = layout.port_names or dict(enumerate(nets, start=1))


def _keyword(layout: Layout, number: int, line: str) -> str:
    name, _, value = line[1:].partition("]")
    name, value = " ".join(name.replace("_", " ").split()), value.strip()
    if name == "two-port data order":
        value = re.sub(r"^s?(12|21)[\s_,-]*s?(12|21)$", r"\1_\2", value)
    choices = {
        "version": ("2.0", "2.1", "2", "1.0", "1.1"),
        "matrix format": ("full", "lower", "upper"),
        "two-port data order": ("12_21", "21_12"),
    }
    if name in choices and value not in choices[name]:
        raise layout.fault(
            number, f"[{name}] cannot be '{value[:40]}'", f"Choose from: {', '.join(choices[name])}."
        )
    if name == "version":
        layout.version = int(value[0])
    elif name == "reference":
        layout.reference = _impedances(layout, number, value.split())
    elif name == "noise data":
        layout.has_noise = True
    elif name not in (
        *choices, *_IGNORED, "number of ports", "number of frequencies", "mixed-mode order",
        "begin information", "end information", "end",
    ):  # fmt: skip
        raise layout.fault(
            number, f"the keyword [{name[:40]}] is not supported", "Export plain network data."
        )
    layout.keywords[name] = number, value
    return name


def _options(layout: Layout, number: int, line: str) -> None:
    """Read the option line, whose words may come in any order. Only the first such line counts."""
    if layout.options:
        return
    layout.options["line"], layout.option_line = line, number
    words = re.sub(r"\br(?=[\d.])", "r ", _DECORATION.sub(" ", line[1:])).split()
    while words:
        word = words.pop(0)
        kinds = {"unit": _UNITS, "parameter": _PARAMETERS, "format": _FORMATS}
        kind = next((kind for kind, known in kinds.items() if word in known), None)
        if word == "r" and not words:  # scikit-rf writes a bare R if comments give the impedances.
            layout.lacks_resistance = True
        elif word == "r":
            count = next((k for k, later in enumerate(words) if k and later[0].isalpha()), len(words))
            given, words = _impedances(layout, number, words[:count]), words[count:]
            layout.reference = layout.reference or given
        elif kind is None or kind in layout.options:
            problem = f"'{word[:40]}' does not belong in the option line"
            raise layout.fault(number, problem, f"Write it like '{_EXAMPLE}'.")
        else:
            layout.options[kind] = word


def _impedances(layout: Layout, number: int, words: list[str]) -> list[float]:
    values = [_number(word) for word in words]
    for word, value in zip(words, values, strict=True):
        if not 0 < value < math.inf:
            problem = f"'{word[:40]}' is no reference impedance"
            raise layout.fault(number, problem, "Give a positive real number of ohms.")
    return values


def _number(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def _count(layout: Layout, name: str) -> int:
    """Return the positive integer that a keyword gives, or 0 if the keyword is absent."""
    if name not in layout.keywords:
        return 0
    number, value = layout.keywords[name]
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", value):
        raise layout.fault(number, f"[{name}] cannot be '{value[:40]}'", "Give a positive whole number.")
    return int(value)


def _port_count(layout: Layout, suffix: str) -> int:
    named = SUFFIX.fullmatch(suffix)
    stated = _count(layout, "number of ports") or int(named[1] if named and (named[1] or "").isdigit() else 0)
    if ports := stated or _ports_by_data(layout):
        return ports
    raise layout.fault(None, "the number of ports is not clear", "End the file's name in .s2p, .s4p or so.")


def _ports_by_data(layout: Layout) -> int:
    """Return the number of ports that the first record's length implies, or 0 if it fits none.

    A record starts on a line with an odd count of numbers: the frequency, and then pairs.
    """
    counts = [len(words) for _, words in layout.rows]
    end = next((k for k, count in enumerate(counts) if k and count % 2), len(counts))
    ports = math.isqrt(sum(counts[:end]) // 2)
    return ports if sum(counts[:end]) == 1 + 2 * ports**2 else 0


def _check_records(layout: Layout) -> None:
    """Group the rows into one record for each frequency, and cut off the noise data of a two-port.

    Each record must begin a line and have all its numbers.
    """
    ports, full = layout.ports, layout.keyword("matrix format", "full") == "full"
    size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    filled, first, last = 0, 0, -math.inf
    seen = _ports_by_data(layout) if full and layout.version == 1 else 0

    def incomplete() -> InputError:
        problem = f"the frequency here does not have the {size - 1} numbers of {ports} port(s)"
        remedy = "Check that the file was written completely."
        if seen not in (0, ports):
            remedy = f"The data looks like that of {seen} port(s): end the file's name in .s{seen}p."
        return layout.fault(first, problem, remedy)

    for k, (number, words) in enumerate(layout.rows):
        values = _values(layout, number, words, filled)
        if not filled:
            if ports == 2 and len(values) == 5 and values[0] <= last and _only_noise(layout.rows[k:]):
                layout.rows, layout.has_noise = layout.rows[:k], True
                break
            if values[0] < 0:
                raise layout.fault(number, f"the frequency {values[0]:g} is negative", "Remove it.")
            first, last = number, values[0]
            layout.records.append([])
        layout.records[-1] += words
        filled += len(values)
        # Three lines of a one-port hold as many numbers as one of a two-port.
        if filled > size or (number != first and len(values) % 2 and seen not in (0, ports)):
            raise incomplete()
        filled %= size
    if filled:
        raise incomplete()
    records = len(layout.records)
    if (stated := _count(layout, "number of frequencies")) not in (0, records):
        problem = f"the file announces {stated} frequencies and holds {records}"
        raise layout.fault(layout.keywords["number of frequencies"][0], problem, "Check that it is whole.")


def _only_noise(rows: list[tuple[int, list[str]]]) -> bool:
    return all(len(words) == 5 for _, words in rows)


def _values(layout: Layout, number: int, words: list[str], position: int) -> list[float]:
    """Return a line's numbers, which must be finite except for a magnitude of -inf dB.

    `position` is the index of the first word in its frequency's record.
    """
    values = [_number(word) for word in words]
    if math.isfinite(sum(values)):
        return values
    for place, (word, value) in enumerate(zip(words, values, strict=True), start=position):
        is_zero = value == -math.inf and place % 2 and layout.options.get("format") == "db"
        if not (math.isfinite(value) or is_zero):
            remedy = "Use a point for decimals, and spaces between numbers." if "," in word else "Correct it."
            raise layout.fault(number, f"'{word[:40]}' is not a finite number", remedy)
    return values
