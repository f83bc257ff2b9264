"""What is proved about a macromodel's error, as `summary.json` and `model.h5` hold it."""

from collections.abc import Mapping
from dataclasses import dataclass

_GAPS_NAMED = 3


@dataclass(frozen=True)
class Gap:
    """A part of the band, in Hz, that is not proved at a parameter point."""

    point: dict[str, float]
    min: float
    max: float
    reason: str

    def __str__(self) -> str:
        narrow = self.max - self.min < 1e-3 * self.max
        span = f"around {self.max:.5g} Hz" if narrow else f"from {self.min:.4g} to {self.max:.4g} Hz"
        return f"{span}{' at ' * bool(self.point)}{name_point(self.point)} ({self.reason})"


@dataclass(frozen=True)
class Proof:
    """`bound` holds at the training samples if `scope` is "samples"; if it is "band", at every frequency
    of the band outside the `gaps`, at each of the `points`. `about` names the full model if that is not
    the user's own, but stands for it."""

    scope: str = "samples"
    bound: float | None = None
    points: tuple[dict[str, float], ...] = ()
    gaps: tuple[Gap, ...] = ()
    about: str = ""

    def __str__(self) -> str:
        if self.scope == "samples" or self.bound is None:
            return "nothing between the samples"
        others = len(self.points) - 1
        where = ", at the nominal point" * bool(self.points[0])
        where += f" and {others} other{'s' * (others > 1)}" * bool(others)
        where += self._against
        gaps = f"only outside {len(self.gaps)} gap{'s' * (len(self.gaps) > 1)} in"
        return (
            f"error at most {self.bound:.2e} {gaps if self.gaps else 'at every frequency of'} the band{where}"
        )

    @property
    def _against(self) -> str:
        return f", against {self.about}" if self.about else ""

    def at(self, point: Mapping[str, float]) -> str:
        """One sentence on whether this parameter point is proved."""
        if self.scope == "samples" or self.bound is None or dict(point) not in self.points:
            return "Not proved over the band at this point; `macromor verify --at` can prove it"
        if gaps := [gap for gap in self.gaps if gap.point == point]:
            return (
                f"Not proved {list_gaps(gaps)}; elsewhere in the band the error is at most {self.bound:.3g}"
                f"{self._against}"
            )
        where = f"at every frequency of the band at this point{self._against}"
        return f"Proved: the error is at most {self.bound:.3g} {where}"


def list_gaps(gaps: list[Gap] | tuple[Gap, ...]) -> str:
    more = len(gaps) - _GAPS_NAMED
    return ", ".join(map(str, gaps[:_GAPS_NAMED])) + f" and in {more} more gap{'s' * (more > 1)}" * (more > 0)


def name_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
