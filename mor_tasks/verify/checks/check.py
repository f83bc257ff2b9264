"""Hold the outcome of one check."""

from dataclasses import dataclass
from typing import Literal

Ending = Literal["passed", "warned", "failed", "not made"]


@dataclass(frozen=True)
class Check:
    """This class holds how a check ended, and why, in a sentence or two.

    The reason of a check that failed or warned is what the user reads as the failure or the warning.
    """

    outcome: Ending
    reason: str
