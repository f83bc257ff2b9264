"""The value of an R, L or C card, from its words, its options and its model."""

import re
from collections.abc import Collection, Mapping

from mor_tasks.base.expressions.expression import Number, call
from mor_tasks.base.host.text import suggest

from ..circuit.tokens import split_words
from ..circuit.values import NOTHING, UNIT, Value, total
from .syntax.block import Block, ElementCard, Model
from .syntax.numbers import parse_number
from .syntax.parts import form_remedy
from .values.valuation import Valuation

_VALUE_KEYS = {
    "R": ("r", "res", "resistance"),
    "C": ("c", "cap", "capacitance"),
    "L": ("l", "ind", "inductance"),
}
_COMMON = ("value", "m", "scale", "tc", "tc1", "tc2", "temp", "dtemp")
PARASITICS = {"R": (), "C": ("rser", "lser", "rpar", "cpar", "rlshunt"), "L": ("rser", "rpar", "cpar")}
# Start values, noise switches, and the ratings that LTspice copies from its parts catalogue.
_IDLE = ("ic", "noise", "noisy", "tol", "pwr", "v", "irms", "ipk", "mfg", "pn", "type", "bv_max", "kf", "af")
_OPTIONS = {
    "R": frozenset([*_VALUE_KEYS["R"], *_COMMON, *_IDLE, "ac", "l", "w"]),
    "C": frozenset([*_VALUE_KEYS["C"], *_COMMON, *_IDLE, *PARASITICS["C"], "l", "w"]),
    "L": frozenset([*_VALUE_KEYS["L"], *_COMMON, *_IDLE, *PARASITICS["L"]]),
}
_MODEL_OPTIONS = (
    "tc1",
    "tc2",
    "tc1r",
    "tc2r",
    "tnom",
    "tref",
    "t_measured",
    "t_abs",
    "t_rel_global",
    "tce",
    "default",
    "rsh",
    "cj",
    "cjsw",
    "defw",
    *_IDLE,
)

# Model options that are not supported, with the value at which they do nothing.
_NEUTRAL = {"level": 1} | dict.fromkeys(
    ("narrow", "short", "dw", "dl", "dlr", "del", "vc1", "vc2", "il1", "il2"), 0
)
# A word after the value that is not a model's tag but its scale, written apart.
_SCALE_WORD = re.compile(
    r"(?:mega?|mill?i?|kilo|micro|nano|pico|femto|giga|[tgxkmuµμnpfa])(?:[fhω]|ohms?|farads?|henr\w+)?|e\d+",
    re.IGNORECASE,
)


def check_options(part: ElementCard, allowed: Collection[str], valuation: Valuation) -> None:
    for option in part.options:
        if option not in allowed:
            problem = f"the option '{option}' of {part.name} is not supported"
            raise valuation.deck.files.refusal(part.place, problem, suggest(option, sorted(allowed), most=30))


def passive_value(part: ElementCard, block: Block, valuation: Valuation) -> Value:
    """Ohm, henry or farad of one device at its temperature, before `m`."""
    if not part.options and len(part.words) == 1 and not block.model(part.words[0]):
        return valuation.value(part.words[0], part.place)
    return _Device(part, block, valuation).value()


class _Device:
    def __init__(self, part: ElementCard, block: Block, valuation: Valuation) -> None:
        self.part, self.valuation = part, valuation
        self.refusal, self.notes = valuation.deck.files.refusal, valuation.deck.notes
        check_options(part, _OPTIONS[part.kind], valuation)
        self.options = dict(part.options)
        self.words: list[str] = []
        self.model: Model | None = None
        for word in part.words:
            if word.lower() == "noiseless":
                continue
            if self.model is None and (model := block.model(word)):
                self.model = self.checked(word, model)
            else:
                self.words.append(word)
        if len(self.words) == 2 and not self.model and self.is_tag(self.words[1]):
            if valuation.deck.unread:
                problem = f"{part.name} uses the unknown model '{self.words[1]}'"
                raise valuation.deck.unknown(part.place, problem, "Define it with .model.")
            self.notes.warn(
                "A word after the value that names no model is a tag and is skipped", self.words.pop()
            )

    def is_tag(self, word: str) -> bool:
        """Extractors name a layer or a model after the value, and define neither."""
        if not re.fullmatch(r"[^\W\d][\w.$]*", word) or _SCALE_WORD.fullmatch(word):
            return False
        first, scope = self.words[0], self.valuation.scope
        is_value = (
            first[0] in "{'" or parse_number(first, self.notes) is not None or scope.defines(first.lower())
        )
        return is_value and not scope.defines(word.lower()) and word.lower() not in scope.evaluation.given

    def checked(self, name: str, model: Model) -> Model:
        if doubt := self.valuation.deck.doubts.get(model.place):
            raise doubt
        if model.kind != self.part.kind:
            problem = f"{self.part.name} uses the model '{name}', which is of type {model.kind}"
            raise self.refusal(self.part.place, problem, f"Use a model of type {self.part.kind}.")
        for option, text in model.options.items():
            if option in _NEUTRAL and parse_number(text, self.notes) == _NEUTRAL[option]:
                continue
            if option not in _MODEL_OPTIONS and option not in _VALUE_KEYS[model.kind]:
                problem = f"the option '{option}' of the model '{name}' is not supported"
                raise self.refusal(
                    model.place, problem, "Remove it, and give the element its value directly."
                )
        return model

    def lookup(self, options: Mapping[str, str], place: int, names: Collection[str]) -> Value | None:
        return next((self.valuation.value(options[name], place) for name in names if name in options), None)

    def own(self, *names: str) -> Value | None:
        return self.lookup(self.options, self.part.place, names)

    def modelled(self, *names: str) -> Value | None:
        return self.lookup(self.model.options, self.model.place, names) if self.model else None

    def value(self) -> Value:
        if idle := [option for option in self.options if option in _IDLE]:
            self.notes.add("Options with no effect on the frequency response are skipped", *idle)
            if not {"noise", "noisy", "kf"}.isdisjoint(idle):
                words = "An export with --noise has plain thermal noise, whatever these cards say of theirs"
                self.notes.add(words, self.part.name)
        value = self.nominal()
        if "ac" in self.options:
            self.notes.warn("The ac= resistance is used at every frequency, DC included", self.part.name)
        return (self.own("ac") or value) * (self.own("scale") or UNIT) * self.drift()

    def nominal(self) -> Value:
        part, keys = self.part, _VALUE_KEYS[self.part.kind]
        texts = self.words + [self.options[key] for key in (*keys, "value") if key in self.options]
        if len(texts) > 1:
            problem = f"{part.name} has both '{texts[0]}' and '{texts[1]}' where one value belongs"
            raise self.refusal(part.place, problem, f"{form_remedy(part.kind)} A model needs a .model card.")
        default = self.modelled(*keys)
        if not texts:
            if (value := self.geometric() or default or self.modelled("default")) is None:
                raise self.refusal(part.place, f"{part.name} has no value", form_remedy(part.kind))
            return value
        if default not in (None, UNIT) and not (self.model and self.model.scales):
            problem = (
                f"{part.name} and its model both have a value; Xyce multiplies them and ngspice does not"
            )
            raise self.refusal(part.place, problem, "Keep one value.")
        if part.kind != "L" and ("l" in self.options or "w" in self.options):
            self.notes.add("Where a value is given, l= and w= are not used", part.name)
        if default not in (None, UNIT):
            self.notes.add(
                "A RES, CAP or IND model's value multiplies the element's, as in PSpice", part.name
            )
        return self.valuation.value(texts[0], part.place) * (default or UNIT)

    def geometric(self) -> Value | None:
        length, width = self.own("l"), self.own("w") or self.modelled("defw")
        if length is None or width is None:
            return None
        if self.part.kind == "R":
            return None if (sheet := self.modelled("rsh")) is None else sheet * length / width
        if (area := self.modelled("cj")) is None:
            return None
        scale = self.valuation.setting("scale", 1.0)
        edge = Value(2.0) * (self.modelled("cjsw") or NOTHING) * total(length, width) * scale
        return total(area * length * width * scale * scale, edge)

    def drift(self) -> Value:
        if "tc" in self.options:
            text = self.options["tc"]
            coefficients = split_words(text[1:-1] if text[:1] + text[-1:] == "()" else text)
            if len(coefficients) not in (1, 2) or "tc1" in self.options:
                problem = f"cannot read 'tc={text}' of {self.part.name}"
                raise self.refusal(self.part.place, problem, "Write tc=tc1,tc2, or tc1= and tc2=.")
            self.options.update(zip(("tc1", "tc2"), coefficients, strict=False))
        tc1 = self.own("tc1") or self.modelled("tc1", "tc1r") or NOTHING
        tc2 = self.own("tc2") or self.modelled("tc2", "tc2r") or NOTHING
        tce = self.modelled("tce") or NOTHING
        if tc1 == tc2 == tce == NOTHING:
            return UNIT
        temp, dtemp = (
            self.own("temp") or self.modelled("t_abs"),
            self.own("dtemp") or self.modelled("t_rel_global"),
        )
        rise = self.valuation.rise(temp, dtemp, self.modelled("tnom", "tref", "t_measured"))
        if tce != NOTHING:  # in per cent a degree, and in place of the other two
            return self.valuation.shapes.factor(call("^", Number(1.01), (tce * rise).expression()))
        return self.valuation.drift(tc1, tc2, rise)
