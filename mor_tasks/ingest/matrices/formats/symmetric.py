"""The whole of a symmetric matrix from the half that a file stores."""

from scipy import sparse

from mor_tasks.base.linalg.arrays import Matrix


def given_twice(half: Matrix) -> tuple[int, int] | None:
    """A place (i, j) off the diagonal, from 0, that has an entry although (j, i) has one too."""
    rows, columns = (sparse.tril(half, -1) != 0).multiply(sparse.triu(half, 1).T != 0).nonzero()
    return (int(rows[0]), int(columns[0])) if len(rows) else None


def is_one_sided(matrix: Matrix) -> bool:
    """Whether it is a triangle, perhaps with its unknowns renumbered since."""
    return given_twice(matrix) is None


def mirrored(half: Matrix, symmetry: str = "symmetric") -> Matrix:
    """`symmetry` may also be "skew-symmetric" or "hermitian"."""
    mirror = (sparse.tril(half, -1) + sparse.triu(half, 1)).T
    mirror = mirror.conj() if symmetry == "hermitian" else mirror
    return sparse.csc_array(half - mirror if symmetry == "skew-symmetric" else half + mirror)
