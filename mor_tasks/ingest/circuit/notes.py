"""Collect the assumptions made in reading a circuit, as one sentence for each kind."""

from collections.abc import Sequence

from mor_tasks.model.system.system import Temperature

_SHOWN = 8


def listing(names: Sequence[str], count: int | None = None, most: int = _SHOWN) -> str:
    """Join the first `most` names and say how many more there are. The total is `count`, if given."""
    more = (len(names) if count is None else count) - min(len(names), most)
    return ", ".join(names[:most]) + (f" and {more} more" if more else "")


class Notes:
    """This class collects the notes on a circuit, and the `temperature` at which its values were taken."""

    def __init__(self) -> None:
        self.temperature = Temperature()
        self._cases: dict[str, dict[str, None]] = {}

    def add(self, statement: str, *cases: str) -> None:
        """Record a statement (no full stop) and the names it applies to."""
        self._cases.setdefault(statement, {}).update(dict.fromkeys(cases))

    def sentences(self) -> tuple[str, ...]:
        return tuple(
            f"{statement}: {listing(list(cases))}." if cases else f"{statement}."
            for statement, cases in self._cases.items()
        )
