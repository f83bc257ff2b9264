"""Choose the form of a model's equations, and the variable for each key that the study leaves out."""

import re
from collections.abc import Collection, Iterable

from mor_tasks.base.errors import InputError
from mor_tasks.study.settings import Study

from .variables import Variables

FORMS = {
    "first order": {"E": 1, "A": 0},
    "second order": {"M": 2, "damping": 1, "K": 0},
    "steady": {"G": 0},
}
"""These are the keys of each form, each with the power of s that multiplies it."""

KEYS = ("E", "A", "M", "damping", "K", "G", "B", "C", "Cv", "feedthrough")
MATRIX_KEYS = (*KEYS, "inputs", "outputs", "terminals", "units", "triangle", "response", "z0")
"""These keys of [model] apply to matrices from any source."""


class UnchosenError(InputError):
    """The file is sound, but the study has yet to say which of its matrices make the model."""


class Namesakes:
    """This class finds the variables that are named like the keys of [model], in upper or lower case.

    They are sought at the top level of the file, or else in one struct: the one that the study's expressions
    use, or the only one that holds a model. `rivals` are the candidates, as prefixes such as "sys.".
    """

    def __init__(self, variables: Variables, used: Collection[str]) -> None:
        self.variables = variables
        holding = [scope for scope in dict.fromkeys(map(_scope, variables)) if self._holds(scope, "ABKGabkg")]
        mentioned = [scope for scope in holding if scope in map(_scope, used)]
        likely = mentioned or [scope for scope in holding if self._holds(scope, "Bb")] or holding
        self.rivals = [""] if "" in likely else likely
        self.scope = self.rivals[0] if len(self.rivals) == 1 else ""
        capitals = any(
            name[len(self.scope) :][:1] in tuple("ABKG") for name in variables if _scope(name) == self.scope
        )
        self.lower = not capitals and self._holds(self.scope, "abkg")

    def _holds(self, scope: str, letters: Iterable[str]) -> bool:
        return any(self.variables.find(scope + x) or self.variables.elements(scope + x) for x in letters)

    def spelling(self, key: str) -> str:
        if self._holds("", [key]):
            return key
        return self.scope + (key.lower() if self.lower else key)

    def find(self, key: str) -> str | None:
        """Return the name of the variable for `key`, if any.

        An empty matrix, MATLAB's [], counts as absent.
        """
        name = self.variables.find(self.spelling(key))
        return None if name is None or 0 in (self.variables.shape(name) or ()) else name

    def has(self, key: str) -> bool:
        return bool(self.find(key)) or len(self.variables.elements(self.spelling(key))) > 1

    def family(self, key: str) -> list[str]:
        """Return the elements of a cell named `key`, or numbered variables such as K1 and K_2."""
        pattern = re.escape(self.spelling(key)) + r"(_?\d+|\{[\d,]+\})"
        return [name for name in self.variables if re.fullmatch(pattern, name)]

    def shape(self, key: str) -> tuple[int, ...] | None:
        return self.variables.shape(name) if (name := self.find(key)) else None


def _scope(name: str) -> str:
    return name[: name.rfind(".") + 1]


def choose_form(study: Study, given: Collection[str], namesakes: Namesakes) -> str:
    """Return the form whose keys the study uses, or else the one whose variables the file has."""
    stated = {form: used for form, keys in FORMS.items() if (used := [key for key in keys if key in given])}
    if len(stated) > 1:
        first, second = (keys[0] for keys in list(stated.values())[:2])
        raise study.refusal(
            f"model.{second}",
            f"'{first}' and '{second}' belong to different forms of model",
            "Use E and A (first order), or M, damping and K (second order), or G (steady).",
        )
    if stated:
        return next(iter(stated))
    if namesakes.has("M") and namesakes.has("K") and namesakes.has("A"):
        fitting = [
            key for key in "AK" if (namesakes.shape(key) or ())[:1] == (namesakes.shape("B") or ())[:1]
        ]
        if len(fitting) != 1:
            raise UnchosenError(
                "the model has A as well as M and K",
                'Choose a form: write A = "A" or K = "K" under [model].',
                file=namesakes.variables.file,
            )
        return "first order" if fitting == ["A"] else "second order"
    for key, form in (("A", "first order"), ("G", "steady"), ("K", "second order"), ("M", "second order")):
        if namesakes.has(key):
            return form
    return "first order"
