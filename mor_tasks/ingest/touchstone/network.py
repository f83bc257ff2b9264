"""Find what the rows of a `skrf.Network` stand for, as far as scikit-rf keeps what its file said."""

from typing import Any

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

from .modes import AS_PORTS, MixedModes, modes_in_comments, modes_of_network

_PASS_THE_FILE = "Pass the file's path instead."


def modes_and_references(network: Any, notes: list[str]) -> tuple[MixedModes | None, Array, list[str] | None]:
    """Return a network's mixed modes, if any, its rows' reference impedances (N, ports) and pin names."""
    comments = "\n".join(
        getattr(network, key, None) or "" for key in ("comments", "comments_after_option_line")
    )
    kinds = [str(kind).lower() for kind in network.port_modes]
    # scikit-rf marks its own `Port Impedance` comments so, and takes any others for travelling waves.
    from_scikit_rf = "S-parameter uses the" in comments
    from_solver = network.s_def == "traveling" and not from_scikit_rf
    if {"d", "c"} <= set(kinds):
        modes, names = modes_of_network(kinds, network.port_names)
        if names is None and from_solver:
            raise InputError(
                "scikit-rf misplaces the port impedances that a file of mixed-mode data gives in comments",
                f"{_PASS_THE_FILE} If se2gmm made the modes, undo that with gmm2se.",
            )
        if names is None:
            notes.append(
                "scikit-rf does not keep the polarity of a pair: its first pin is taken as positive."
            )
        return modes, network.z0, names
    if set(kinds) - {"s"}:
        notes.append(AS_PORTS)
        return None, network.z0, network.port_names
    if from_solver and network.nports > 2 and "not renormalized" in comments:
        _doubt_terminals(network, notes)
    named, z0 = modes_in_comments(comments, network.z0, notes)
    return named, z0, None if named else network.port_names


def _doubt_terminals(network: Any, notes: list[str]) -> None:
    """Refuse or warn about terminal data whose mutual reference impedances may have been lost.

    Coupled terminals have a matrix of reference impedances, of which scikit-rf keeps only the diagonal.
    """
    problem = "scikit-rf drops the mutual port impedances of terminal data that is not renormalised"
    # Modal data comes with propagation constants. A copy of a network has lost them either way.
    if not hasattr(network, "gamma"):
        notes.append(f"If this is terminal data, pass the file's path: {problem}.")
    elif network.gamma is None:
        raise InputError(
            problem, f"{_PASS_THE_FILE} If no terminals are coupled, clear the network's comments."
        )
