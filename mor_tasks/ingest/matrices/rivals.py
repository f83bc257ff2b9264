"""Find rivals: other functions that fit a set of exports as well as the chosen ones do.

At the exports, a rival equals a linear combination of the chosen functions. It is ruled out if the entries of
the matrices would need more terms with it: in a stretched mesh, no entry has every power of a length. Tables
have a column for each function, and `entries` (entries, exports) are relative to their size.
"""

import numpy as np
from scipy import linalg

from mor_tasks.base.linalg.arrays import Array

MISFIT = 2e-9  # Nastran writes ten digits, the other programs more.
# A smaller term counts as none, and functions that differ by less are the same.
_ALIKE = 1e3 * MISFIT


def open_points(entries: Array, table: Array, everywhere: Array, chosen: list[int]) -> list[int]:
    """Return the points at which further exports would rule out all rivals.

    They are row indices of `everywhere`, which holds the functions' values at trial points all over the box.
    """
    usable, sizes = np.isfinite(everywhere).all(axis=0), np.sqrt(np.mean(table**2, axis=0))
    known, everywhere, added = table / sizes, np.where(usable, everywhere, 0) / sizes, list[int]()
    coefficients = linalg.lstsq(known[:, chosen], entries.T)[0]
    while len(added) < len(everywhere):
        weights = linalg.lstsq(known[:, chosen], known)[0]
        alike = usable & (np.abs(known - known[:, chosen] @ weights).max(axis=0) <= MISFIT)
        gaps = np.abs(everywhere - everywhere[:, chosen] @ weights)
        differing = np.flatnonzero(alike & (gaps.max(axis=0) > _ALIKE))
        rivals = [k for k in differing if _extra_terms(coefficients, weights[:, k]).min() <= 0]
        if not rivals:
            break
        added.append(int(np.argmax(gaps[:, rivals].max(axis=1))))
        known = np.vstack([known, everywhere[added[-1]]])
    return added


def _extra_terms(coefficients: Array, weights: Array) -> Array:
    """Return how many more terms all entries would need if a rival replaced each function in turn.

    `coefficients` (functions, entries) are those of the fit, and the rival is `weights` times its functions.
    """
    extra = np.full(len(weights), np.inf)
    for k in np.flatnonzero(np.abs(weights) > _ALIKE):
        swapped = coefficients - np.outer(weights / weights[k], coefficients[k])
        swapped[k] = coefficients[k] / weights[k]
        extra[k] = np.count_nonzero(np.abs(swapped) > _ALIKE) - np.count_nonzero(
            np.abs(coefficients) > _ALIKE
        )
    return extra


def simplest(entries: Array, table: Array, chosen: list[int]) -> list[int]:
    """Return the chosen functions, after swapping in any rival with which the entries need fewer terms."""
    table, chosen = table / np.sqrt(np.mean(table**2, axis=0)), list(chosen)
    for _ in range(len(chosen) ** 2):
        weights, coefficients = (linalg.lstsq(table[:, chosen], x)[0] for x in (table, entries.T))
        # The match must be far tighter than MISFIT, so that a swap does not use up that tolerance.
        alike = np.flatnonzero(np.abs(table - table[:, chosen] @ weights).max(axis=0) <= 1e-3 * MISFIT)
        extra = np.array([_extra_terms(coefficients, weights[:, k]) for k in alike]).reshape(-1, len(chosen))
        if not extra.min(initial=0) < 0:
            break
        rival, place = np.unravel_index(np.argmin(extra), extra.shape)
        chosen[place] = int(alike[rival])
    return sorted(chosen)
