"""Whether a system has a property, and why."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Whether a property holds (None where it has no meaning), and why, in a sentence or two.

    `required` is false when the original lacks the property too, so that it cannot fail a run.
    `bands` are the frequency ranges in Hz that violate passivity.
    """

    holds: bool | None
    reason: str
    required: bool = True
    bands: tuple[tuple[float, float], ...] = ()

    @property
    def fails(self) -> bool:
        return self.holds is False and self.required
