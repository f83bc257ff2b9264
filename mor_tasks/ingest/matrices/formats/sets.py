"""Which files make up one model when each matrix has its own: `x.A`, `x_A.mtx` or `A.mtx`."""

import re
from collections.abc import Callable, Iterable

from mor_tasks.base.errors import InputError

_SUFFIXES = re.compile(r"(\.(mtx|mm|txt|dat|npz|npy|hb|rb|[rci][suhzr]a))?(\.(gz|bz2|xz))?$", re.IGNORECASE)
_KEY_LIKE = re.compile(r"(^|[._-])[A-GKM]$")


def members(chosen: str, names: Iterable[str], has_signature: Callable[[str], bool]) -> dict[str, str]:
    """File names by variable name, for the set that the file `chosen` belongs to.

    The set is named by the longest start of that file's name under which there is an input matrix.
    """
    stems = {name: _SUFFIXES.sub("", name) for name in sorted(names)}
    stem = stems[chosen]

    def is_matrix(name: str) -> bool:
        # A damaged file counts too, so that it is reported and not taken to be absent.
        alike = name.removeprefix(stems[name]) == chosen.removeprefix(stem)
        return name == chosen or bool(alike and _KEY_LIKE.search(stems[name])) or has_signature(name)

    cuts = [match.end() for match in re.finditer(r"[._-](?=.)", stem)]
    # In the SuiteSparse collection `x.mtx` goes with `x_B.mtx`.
    prefixes = [stem + "_", *(stem[:cut] for cut in reversed(cuts)), ""]
    inputs = [
        stems[name] for name in stems if re.search(r"(^|[._-])[Bb]\d*$", stems[name]) and is_matrix(name)
    ]
    with_input = (p for p in prefixes if any(re.fullmatch(re.escape(p) + r"[Bb]\d*", s) for s in inputs))
    prefix = next(with_input, stem[: stem.rfind(".") + 1] if "." in stem else prefixes[1])
    found: dict[str, str] = {}
    for name, other in stems.items():
        if (other.startswith(prefix) or other + "_" == prefix) and is_matrix(name):
            label = re.sub(r"\W|^(?=\d)", "_", other.removeprefix(prefix))
            # A compressed file beside its unpacked copy is the same matrix.
            if label in found and not name.startswith(found[label] + "."):
                raise InputError(
                    f"both {found[label]} and {name} would be the matrix '{label}'", "Move one of them away."
                )
            if label not in found or name == chosen:
                found[label] = name
    return found
