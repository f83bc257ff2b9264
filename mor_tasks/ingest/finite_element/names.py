"""Tell from the name of an exported file which matrix it holds and which job it is from."""

import re
from enum import IntEnum
from functools import lru_cache
from pathlib import Path

from ..files.packed import bare_name

# Kc, Ec, Dc and Lc are COMSOL's names for the matrices that are left once constraints are eliminated.
_WORDS = {
    "K": ("stiffness", "stiff", "stif", "kc", "kk", "k"),
    "M": ("mass", "ec", "mm", "m"),
    "D": ("damping", "damp", "viscous", "dmpv", "dc", "cc", "dd", "c", "d"),
    "Ks": ("dmps",),
    "load": ("load", "lc"),
}
# A word of up to this many letters counts only if punctuation, a digit or a capital sets it apart.
_SET_APART = 3


class Kinship(IntEnum):
    """These levels rank how alike two file names are, closest first, apart from the word for the matrix."""

    SAME = 0
    OTHER_STEP = 1  # Only the number that follows the word differs.
    OTHER_NUMBERS = 2
    PART = 3  # The other name contains the stem of the job's name.
    NONE = 4


def role_in_name(name: str) -> str | None:
    """Return the role that a name like `job_STIF1.mtx`, `beam.mass`, `KMatrix` or `chainstif1` gives.

    Three searches are tried in turn, and in each the last match counts: whole words, long words inside other
    words, and words that capital letters set apart.
    """
    roles = {word: role for role, words in _WORDS.items() for word in words}
    long = "|".join(word for word in roles if len(word) > _SET_APART)
    for pattern, text in (
        (r"[a-z]+", name.lower()),
        (long, name.lower()),
        (r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name),
    ):
        if found := [word for word in map(str.lower, re.findall(pattern, text)) if word in roles]:
            return roles[found[-1]]
    return None


def role_of_file(path: Path) -> str | None:
    return role_in_name(bare_name(path))


def kinship(job: Path, job_role: str, other: Path, other_role: str | None) -> Kinship:
    """Return how closely the name of `other` matches that of the file `job`."""
    ours, theirs = _likenesses(job, job_role), _likenesses(other, other_role)
    for level, own, others in zip(Kinship, ours, theirs, strict=False):
        if other_role and own & others:
            return level
    stems = {
        (rest.rpartition(".")[0] if "." in rest else rest).strip("._- ") for rest in ours[Kinship.OTHER_STEP]
    }
    shared = any(stem and stem in other.name.lower() for stem in stems)
    return Kinship.PART if shared else Kinship.NONE


def variable_name(path: Path) -> str:
    """Return the name by which an expression can use the matrix of a file that the job did not take."""
    return re.sub(r"\W|^(?=\d)", "_", bare_name(path), flags=re.ASCII)


@lru_cache(maxsize=4096)  # Each export of a family is compared with all the others.
def _likenesses(path: Path, role: str | None) -> tuple[set[str], set[str], set[str]]:
    """Return three ever looser forms of a file's name, each as a set of spellings.

    The first lacks the word for the role, the second also the step number after it, and the third all
    numbers. The word is removed in every possible way: either M of `MMatrix` may be the one.
    """
    name, words = bare_name(path).lower(), _WORDS.get(role or "", ())
    places = [(k, word) for word in words for k in range(len(name)) if name.startswith(word, k)]
    parts = [(name[:k], name[k + len(word) :]) for k, word in places] or [(name, "")]
    return (
        {before + after for before, after in parts},
        {before + after.lstrip("0123456789") for before, after in parts},
        {re.sub(r"\d+", "", before + after) for before, after in parts},
    )
