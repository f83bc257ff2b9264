"""Collect the assumptions made in reading a circuit, as one sentence for each kind."""

from collections.abc import Sequence

from mor_tasks.model.system.system import Temperature

SKIPPED = "Skipped, as they do not describe the circuit"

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
        self._warned: set[str] = set()

    def add(self, statement: str, *cases: str) -> None:
        """Record a statement (no full stop) and the names it applies to."""
        self._cases.setdefault(statement, {}).update(dict.fromkeys(cases))

    def warn(self, statement: str, *cases: str) -> None:
        """Record a statement about something that can change what the pins or the outputs do."""
        self.add(statement, *cases)
        self._warned.add(statement)

    def withdraw(self, statement: str, *cases: str) -> None:
        """Take back a statement for these names, and altogether if no others are left."""
        left = {case: None for case in self._cases.get(statement, ()) if case not in cases}
        if left:
            self._cases[statement] = left
        else:
            self._cases.pop(statement, None)

    def sentences(self) -> tuple[str, ...]:
        return tuple(map(self._sentence, self._cases))

    def caveats(self) -> tuple[str, ...]:
        """Return those of the sentences that are warnings."""
        return tuple(self._sentence(statement) for statement in self._cases if statement in self._warned)

    def _sentence(self, statement: str) -> str:
        cases = list(self._cases[statement])
        return f"{statement}: {listing(cases)}." if cases else f"{statement}."
