"""The exceptions and warnings that macromor raises on purpose."""

from functools import partial
from pathlib import Path
from typing import Any


class MacromorError(Exception):
    """This is the base of every error that macromor raises on purpose. Any other points to a fault in it.

    Examples:
        >>> issubclass(InputError, MacromorError)
        True
    """


class InputError(MacromorError, ValueError):
    """The user's input cannot be used. The message reads `file:line: problem. remedy`.

    Args:
        problem: What is wrong.
        remedy: What to do about it.
        file: The file at fault, if there is one.
        line: The line in it, from 1.

    Each argument is also an attribute.

    Examples:
        >>> try:
        ...     model.response(1e9, {"width": 1})
        ... except InputError as error:
        ...     print("width" in error.problem)
        True
    """

    def __init__(
        self, problem: str, remedy: str = "", *, file: Path | str | None = None, line: int | None = None
    ) -> None:
        self.problem, self.remedy, self.file, self.line = problem, remedy, file, line
        place = "" if file is None else f"{file}: " if line is None else f"{file}:{line}: "
        super().__init__(f"{place}{problem.rstrip('.')}. {remedy}".rstrip())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), file=self.file, line=self.line), (self.problem, self.remedy)


class SingularError(InputError):
    """The system matrix G(s, p) has no inverse at a point that was asked for."""


class ExtrapolationWarning(UserWarning):
    """A macromodel was evaluated outside the band or the ranges in which its error is known.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     S = model.response(1e9, {"w": 3})
        >>> caught[0].category.__name__
        'ExtrapolationWarning'
    """


class ConditioningWarning(UserWarning):
    """A computation is too ill-conditioned to keep its usual accuracy. The message says how far off it is.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=ConditioningWarning):
        ...     poles = model.poles()  # An unattended script would rather stop than go on with a poor form.
    """
