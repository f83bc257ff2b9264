"""What kind of matrices a full model has, in words."""

import numpy as np

from mor_tasks.base.linalg.arrays import Matrix
from mor_tasks.base.linalg.definite import DefinitenessTest
from mor_tasks.base.linalg.symmetry import split
from mor_tasks.model.system.system import ParametricSystem

LARGEST_TO_FACTORIZE = 100_000
_MOST_ENTRIES = 500_000  # Beyond this, the pivots of a solid's matrices take longer than all the rest.

_NAMES = ({0: "G"}, {1: "E", 0: "A"}, {2: "M", 1: "damping", 0: "K"})


def describe_structure(system: ParametricSystem) -> dict[str, str]:
    """Symmetry, definiteness and singularity of each matrix, at the nominal point."""
    values = system.values(system.box.nominal)
    entries = max(matrix.nnz for matrix in system.G.matrices)
    test = DefinitenessTest(may_factorize=system.order <= LARGEST_TO_FACTORIZE and entries <= _MOST_ENTRIES)
    facts = {}
    for power, name in _NAMES[system.degree].items():
        matrix = system.G.coefficient(power, values)
        matrix = -matrix if name == "A" else matrix
        facts[name] = _describe(matrix.real, test)
        if matrix.imag.count_nonzero():
            facts[f"{name}, imaginary part"] = _describe(matrix.imag, test)
    same = system.inputs == system.outputs
    if same and not (system.C.coefficient(0, values) != system.B.coefficient(0, values).T).sum():
        facts["C"] = "the transpose of B"
    return facts


def _describe(matrix: Matrix, test: DefinitenessTest) -> str:
    if not (entries := matrix.count_nonzero()):
        return "zero"
    symmetric, skew = split(matrix)
    words = [
        f"{entries} entries",
        "symmetric" if not skew.nnz else "not symmetric" if symmetric.nnz else "skew",
    ]
    sign, word = (1, "positive") if symmetric.diagonal().sum() >= 0 else (-1, "negative")
    if symmetric.nnz:
        part = "symmetric part " * bool(skew.nnz)
        if test.definite(sign * symmetric):
            words.append(f"{part}{word} definite")
        elif test.semidefinite(sign * symmetric):
            words.append(f"{part}{word} semidefinite")
    if empty := int(np.count_nonzero(abs(matrix).sum(axis=1) == 0)):
        words.append(f"singular ({empty} rows are zero)")
    return ", ".join(words)
