"""Hold every bound against the true values that a run comes to know, so that a bound which fails is seen."""

import numpy as np

from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.system.solver import FullSolve

from .enclosure import Enclosures

RESIDUAL_DIGITS = 1e-11
"""Residual norms are good to about this share of their terms, and so is any enclosure of a response."""


class Audit:
    """This class records the worst case in which a true error exceeded its bound by more than `slack`.

    `breach` describes that case for the user, and is empty while every bound has held.
    """

    def __init__(self, slack: float) -> None:
        self.breach = ""
        self._worst = slack
        self._largest = 0.0

    def of_error(self, bound: float, true_error: float) -> None:
        """Compare a bound with the true error that it should cover."""
        if true_error - bound > self._worst:
            self._worst = true_error - bound
            self.breach = f"A true error of {true_error:.3g} is above its bound of {bound:.3g}."

    def of_enclosure(self, known: Enclosures, solve: FullSolve) -> None:
        """Check that the enclosure at one sample holds the response of a full solve there."""
        exact = solve.response[None]
        self._largest = max(self._largest, known.measure.peak, float(np.abs(exact).max()))
        outside = np.abs(exact - known.centre) - known.radius - RESIDUAL_DIGITS * self._largest
        if not self._size(known, exact, outside) > self._worst:
            return
        # The solve's own rounding takes another refinement, so it is found only now.
        excess = self._size(known, exact, outside - solve.rounding)
        if excess > self._worst:
            self._worst = excess
            self.breach = (
                f"At {hertz(known.samples.frequencies[0])} the full model's response lies {excess:.3g} "
                "outside the bound that was found for it."
            )

    @staticmethod
    def _size(known: Enclosures, exact: Array, outside: Array) -> float:
        """Return, in the error measure, the distance of the response from its enclosure."""
        if not (outside > 0).any():
            return 0.0
        return float(known.measure.score(exact, np.maximum(outside, 0), exact, known.samples.frequencies)[0])


def withdrawal(breach: str) -> str:
    """Return the warning for a run in which a bound has failed."""
    return (
        f"{breach} A bound has failed, so the certificate and the proof are withdrawn, and only the verified "
        'error stands. For a run that needs no residual bound, set certificate = "exact" under [reduction].'
    )
