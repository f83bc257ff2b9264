"""Translate Spectre's linear components to SPICE cards."""

from collections.abc import Callable, Collection, Iterator, Mapping

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import suggest

from .names import Names

PASSIVES = {"resistor": "R", "capacitor": "C", "inductor": "L"}

_TERMINALS = dict.fromkeys((*PASSIVES, "vsource", "isource", "iprobe", "port", "cccs", "ccvs", "bsource"), 2)
_TERMINALS |= dict.fromkeys(("vcvs", "vccs", "transformer", "tline", "delay"), 4) | {"mutual_inductor": 0}
_OTHERS = (
    "diode", "bjt", "jfet", "mos1", "mos2", "mos3", "bsim3v3", "bsim4", "nport", "mtline", "msline", "switch",
    "relay", "core", "winding", "pvcvs", "pvccs", "pcccs", "pccvs", "svcvs", "svccs", "scccs", "sccvs",
    "zvcvs", "zvccs", "zcccs", "zccvs", "phy_res",
)  # fmt: skip
BUILT_IN = frozenset((*_TERMINALS, *_OTHERS))
_IDLE = ("isnoisy", "ic", "kf", "af", "fq")
_GAINS = {"vcvs": ("E", "gain"), "vccs": ("G", "gm"), "cccs": ("F", "gain"), "ccvs": ("H", "rm")}
_LIGHT = 299792458.0

Cards = Iterator[tuple[str, str]]
"""Each card is a pair of its SPICE element letter and its text."""


def instance_cards(name: str, nodes: list[str], master: str, given: Mapping[str, str], names: Names) -> Cards:
    """Yield the SPICE cards for one Spectre instance.

    A master that is not built in gives an X card, though it may later turn out to be a model.
    """
    if master in _OTHERS:
        raise InputError(
            f"'{name}' is a {master}, which is not supported", "Replace it by linear components."
        )
    if len(nodes) != _TERMINALS.get(master, len(nodes)):
        problem = f"'{name}' has {len(nodes)} node(s), and a {master} is read with {_TERMINALS[master]}"
        raise InputError(problem, "Correct the instance.")
    head = " ".join((name, *nodes))

    def value(key: str, default: str | None = None) -> str:
        if (text := given.get(key, default)) is None:
            raise InputError(f"the {master} '{name}' has no {key}=", f"Add {key}=.")
        return names.expression(text)

    def options(*allowed: str, passed: Collection[str] = ("m",)) -> str:
        for key in given:
            if key not in (*allowed, *passed):
                problem = f"the parameter '{key}' of the {master} '{name}' is not supported"
                raise InputError(problem, suggest(key, (*allowed, *passed)))
        return "".join(f" {key}={value(key)}" for key in given if key in passed)

    if master not in _TERMINALS:
        yield "X", f"{head} {master}" + "".join(f" {key}={value(key)}" for key in given if key != "isnoisy")
    elif kind := PASSIVES.get(master):
        rest = passive_options(kind, {key: value(key) for key in given if key not in _IDLE})
        main = rest.pop(kind.lower(), "")
        yield kind, " ".join(filter(None, (head, main, *(f"{key}={text}" for key, text in rest.items()))))
    elif master in ("vsource", "iprobe", "isource"):
        yield "I" if master == "isource" else "V", f"{head} {_source_values(given, value)}"
    elif master == "port":
        yield "P", f"{head} z0={value('r', '50')}"
    elif master == "mutual_inductor":
        options("coupling", "ind1", "ind2", passed=())
        inductors = (names.instance(given.get(key, "?")) for key in ("ind1", "ind2"))
        yield "K", f"{head} {' '.join(inductors)} {value('coupling', '0')}"
    elif master in _GAINS:
        kind, key = _GAINS[master]
        if given.get("type", master) != master:
            raise InputError(
                f"'{name}' is of the type {given['type']}, which is not supported", "Remove type=."
            )
        probe = f" {names.instance(given.get('probe', '?'))}" if kind in "FH" else ""
        yield kind, f"{head}{probe} {value(key)}{options(key, 'type', 'probe')}"
    elif master == "transformer":
        # v1 = v2 n1 / n2, and the second winding carries the first one's current times -n1 / n2.
        ratio, copies = f"{value('n1', '1')}/{value('n2', '1')}", options("n1", "n2")
        yield "E", f"{head} {{{ratio}}}{copies}"
        yield "F", f"{name}:2 {nodes[3]} {nodes[2]} {name} {{{ratio}}}"
    elif master == "tline":
        copies = options("z0", "td", "f", "nl", "len", "vel")
        if sum(key in given for key in ("td", "f", "len")) > 1:
            raise InputError(f"the tline '{name}' has more than one of td, f and len", "Keep one.")
        delay = f"{value('nl', '0.25')}/{value('f')}" if "f" in given else ""
        delay = delay or (f"{value('len')}/{value('vel', '1')}/{_LIGHT}" if "len" in given else value("td"))
        yield "T", f"{head} z0={value('z0', '50')} td={{{delay}}}{copies}"
    elif master == "delay":
        yield (
            "E",
            f"{head} laplace={{{value('gain', '1')}*exp(-s*{value('td', '0')})}}{options('td', 'gain')}",
        )
    else:
        keys = [key for key in "virclg" if key in given]
        if len(keys) != 1:
            raise InputError(f"the bsource '{name}' needs one of v, i, r, g, c and l", "Correct it.")
        text, copies = value(keys[0]), options(*keys, "isnoisy")
        forms = {"v": ("B", f"v={text}"), "i": ("B", f"i={text}"), "g": ("R", f"{{1/{text}}}")}
        kind, form = forms.get(keys[0], (keys[0].upper(), text))
        yield kind, f"{head} {form}{copies}"


def passive_options(kind: str, given: Mapping[str, str]) -> dict[str, str]:
    """Return the parameters of a resistor, capacitor or inductor under SPICE's names."""
    # Spectre's scale acts on length and width, but SPICE's on the value, so it gets another name.
    renamed = {"trise": "dtemp", "scale": "scale_of_size"} | ({"r": "rser"} if kind == "L" else {})
    return {renamed.get(key, key): text for key, text in given.items() if key not in _IDLE}


def _source_values(source: Mapping[str, str], value: Callable[[str, str], str]) -> str:
    """Return a source's DC and AC values in SPICE's words. A waveform is only marked as being there."""
    words = [f"dc {value('dc', '0')}"] if "dc" in source else []
    if "mag" in source:
        words.append(f"ac {value('mag', '0')} {value('phase', '0')}")
    others = (text for key, text in source.items() if key not in ("dc", "mag", "phase", "m"))
    if any(text.strip("0.") not in ("", "dc") for text in others):
        words.append("external")
    if "m" in source:
        words.append(f"m={value('m', '1')}")
    return " ".join(words) or "0"
