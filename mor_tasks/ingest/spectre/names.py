"""Translate the names, numbers and expressions of one Spectre subcircuit to SPICE's spelling."""

import math
import re

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.numbers import SI_EXPONENTS

_EXPONENTS = SI_EXPONENTS | {"P": 15, "K": 3, "_": 0, "%": -2, "c": -2, "u": -6, "a": -18}
_UNITS = ("", "F", "H", "Hz", "Ohm", "Ohms", "ohm", "ohms", "s", "S", "V", "A")
_CONSTANTS = {
    "M_E": math.e, "M_LOG2E": math.log2(math.e), "M_LOG10E": math.log10(math.e), "M_LN2": math.log(2),
    "M_LN10": math.log(10), "M_PI": math.pi, "M_TWO_PI": math.tau, "M_PI_2": math.pi / 2,
    "M_PI_4": math.pi / 4, "M_1_PI": 1 / math.pi, "M_2_PI": 2 / math.pi, "M_SQRT2": math.sqrt(2),
    "M_SQRT1_2": math.sqrt(0.5), "M_2_SQRTPI": 2 / math.sqrt(math.pi), "M_DEGPERRAD": 180 / math.pi,
    "P_Q": 1.6021918e-19, "P_C": 2.997924562e8, "P_K": 1.3806226e-23, "P_H": 6.6260755e-34,
    "P_EPS0": 8.85418792394420013968e-12, "P_U0": 4e-7 * math.pi, "P_CELSIUS0": 273.15,
}  # fmt: skip
_TOKEN = re.compile(
    r"(?P<probe>\b[vi])\s*+\((?P<inside>[^()]*+)\)"
    r"|(?P<mantissa>[0-9]++\.?[0-9]*+|\.[0-9]++)(?P<exponent>[eE][+-]?[0-9]++)?(?P<suffix>[\w%]*+)"
    r"|(?P<name>\$?[^\W\d]\w*+)(?P<call>\s*+\()?|\^"
)
_ESCAPE = re.compile(r"\\(.)")
_SPECIAL = frozenset(" \t(){},='\"")
_RENAMED = {"log": "ln", "$time": "time", "$freq": "freq"}


def unescaped(text: str) -> str:
    """Remove escapes, so that `bus\\<0\\>` becomes `bus<0>`. Characters that would end a name become `_`."""
    return (
        _ESCAPE.sub(lambda match: "_" if match[1] in _SPECIAL else match[1], text) if "\\" in text else text
    )


class Names:
    """This class keeps the names of one subcircuit distinct in SPICE, which unlike Spectre ignores case.

    A second spelling of a name gets a number, as in N#2. `renamed` maps such nodes to their new names.
    """

    def __init__(self, insensitive: bool = False) -> None:
        self.insensitive = insensitive
        self.renamed: dict[str, str] = {}
        self._nodes: dict[str, dict[str, int]] = {}
        self._instances: dict[str, dict[str, int]] = {}
        self._parameters: dict[str, str] = {}

    def node(self, name: str) -> str:
        if (distinct := self._distinct(self._nodes, name)) != name:
            self.renamed[name] = distinct
        return distinct

    def instance(self, name: str) -> str:
        return self._distinct(self._instances, name.strip('"'))

    def parameter(self, name: str) -> str:
        if (other := self._parameters.setdefault(name.lower(), name)) != name and not self.insensitive:
            raise InputError(f"the parameters '{other}' and '{name}' differ only in case", "Rename one.")
        return name

    def expression(self, text: str) -> str:
        """Translate an expression to SPICE, as a plain number or in braces."""
        if (match := _TOKEN.fullmatch(text)) and match["mantissa"]:
            return _number(match)
        return f"{{{_TOKEN.sub(self._token, text)}}}"

    def _token(self, match: re.Match[str]) -> str:
        if match["mantissa"]:
            return _number(match)
        if match["probe"] == "v":
            return f"V({','.join(self.node(node.strip()) for node in match['inside'].split(','))})"
        if match["probe"]:
            return f"I({self.instance(match['inside'].strip().strip(chr(34)).removesuffix(':0'))})"
        if not (name := match["name"]):
            raise InputError(
                "^ is an exclusive or in Spectre, which is not supported", "Write ** for a power."
            )
        if name in _CONSTANTS:
            return repr(_CONSTANTS[name])
        return _RENAMED.get(name, name) + "(" if match["call"] else self.parameter(_RENAMED.get(name, name))

    def _distinct(self, spellings: dict[str, dict[str, int]], name: str) -> str:
        known = spellings.setdefault(name.lower(), {})
        number = known.setdefault(name, len(known) + 1)
        return name if number == 1 or self.insensitive else f"{name}#{number}"


def _number(match: re.Match[str]) -> str:
    mantissa, exponent, suffix = match["mantissa"], match["exponent"] or "", match["suffix"]
    if suffix in _UNITS or (exponent and suffix[0] == "_"):
        return mantissa + exponent
    # 1meg would be 1e-3 here, which is hardly what was meant.
    if (
        exponent
        or suffix[0] not in _EXPONENTS
        or suffix[:3] in ("meg", "mil")
        or (not suffix[1:].isalpha() and suffix[1:])
    ):
        raise InputError(
            f"'{match[0]}' is no clear number in Spectre",
            "Write it with one of T G M k m u n p f a, or as 1e6.",
        )
    return f"{mantissa}e{_EXPONENTS[suffix[0]]}"
