"""Write Touchstone 1.0 and 2.0 files through scikit-rf."""

from typing import Any, Literal

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.macromodel.macromodel import Macromodel, Values
from mor_tasks.model.realization.network import ports_of, renormalise, scattering
from mor_tasks.model.system.parameters import Band
from mor_tasks.model.system.system import Ports
from mor_tasks.verify.result import Result

from .provenance import header, one_line

Kind = Literal["S", "Y", "Z"]
POINTS = 401
_MAGNIFIED = 10


def touchstone_file(
    model: Macromodel,
    at: Values = None,
    *,
    frequencies: Any = None,
    points: int | None = None,
    version: int | None = None,
    parameter: Kind = "S",
) -> bytes:
    """Return a Touchstone file with real and imaginary parts at full precision.

    It is sampled at `frequencies` in Hz, or at `points` frequencies over the band. With neither, a fit is
    written at the frequencies of its data.
    """
    ports = ports_of(model.system)
    version = choose_version(ports, version, parameter)
    if frequencies is None and (points is not None or not model.data_frequencies):
        frequencies = sweep(model.band, POINTS if points is None else points)
    frequencies = np.unique(model.data_frequencies if frequencies is None else frequencies)
    if not len(frequencies) or frequencies[0] < 0:
        raise InputError("Touchstone needs at least one frequency, and none below zero", "Give them in Hz.")
    network = model.to_network(frequencies, at)
    comments = header(model, model.parameters.point(at))
    if model.system.bias:
        comments.append("Warning: this file holds small signals only, and lacks those DC sources")
    if version == 2 and parameter != "S":
        # scikit-rf writes Y and Z from S against 50 ohm. It would renormalise through Z, which need not
        # exist.
        network.s, network.z0 = renormalise(network.s, np.array(ports.z0), 50.0), 50.0
    exists = _exists(network.s, parameter)
    if not exists.all():
        if not exists.any():
            raise InputError(f"this network has no {parameter} matrix", "Write its S-parameters.")
        comments.append(f"Left out: {np.sum(~exists)} frequencies at which {parameter} is infinite")
        network = network[np.flatnonzero(exists)]
    network.comments = "\n".join(f" {line}" for line in comments)
    network.port_names = [one_line(name) for name in ports.names]
    text = network.write_touchstone(
        f"model.s{len(ports.names)}p", return_string=True, skrf_comment=False, parameter=parameter,
        version=f"{version}.0",
    )  # fmt: skip
    return str(text).encode("ascii")


def conversion_warning(result: Result) -> str:
    """Return a warning if Y or Z met the tolerance but the exported S misses it by far, else "".

    S is compared at the verification samples.
    """
    ports, verification = ports_of(result.model.system), result.verification
    if ports.response == "S" or result.study.export.touchstone_parameter != "S" or not result.passed:
        return ""
    try:
        true, found = (
            scattering(H, ports.response, np.array(ports.z0))
            for H in (verification.full, verification.reduced)
        )
    except np.linalg.LinAlgError:  # A sample on a pole says nothing about S.
        return ""
    error = np.abs(true - found).max()
    if error <= _MAGNIFIED * result.study.reduction.tolerance:
        return ""
    return (
        f"The tolerance holds for {ports.response}. The S-parameters in the Touchstone file are off by up to "
        f'{error:.2g}. If they matter, set response = "S" under [model].'
    )


def choose_version(ports: Ports, version: int | None, parameter: str) -> int:
    """Return the Touchstone version to write, after checking any that was asked for.

    The default is 1 for S against one reference impedance, which every reader takes alike, and otherwise 2.
    """
    if parameter not in ("S", "Y", "Z") or version not in (None, 1, 2):
        raise InputError(
            f"there is no Touchstone version {version or 1} of {parameter}-parameters",
            "Choose version 1 or 2, and S, Y or Z.",
        )
    one_impedance = len(set(ports.z0)) == 1
    if version == 1 and not one_impedance:
        raise InputError(
            "Touchstone 1 cannot give the ports different reference impedances", "Choose version 2."
        )
    return version or (1 if one_impedance and parameter == "S" else 2)


def sweep(band: Band | None, points: int) -> Array:
    """Return `points` frequencies over the band, in Hz.

    They are evenly spaced, as transient solvers prefer, if the band starts at DC or spans at most a decade.
    Otherwise they are logarithmic.
    """
    if points < 2:
        raise InputError(f"a sweep cannot have {points} point(s)", "Ask for at least 2.")
    if band is None:
        return np.zeros(1)
    spaced = np.geomspace if 0 < 10 * band.min < band.max else np.linspace
    return np.unique(spaced(band.min, band.max, points))


def _exists(S: Array, parameter: Kind) -> Array:
    """Mark the frequencies where the matrix is finite. Elsewhere scikit-rf would write huge numbers."""
    finite = np.isfinite(S).all(axis=(1, 2))
    if parameter == "S":
        return np.asarray(finite)
    denominator = np.eye(S.shape[1]) + (1 if parameter == "Y" else -1) * np.nan_to_num(S)
    return np.asarray(finite & (np.linalg.svd(denominator, compute_uv=False)[:, -1] > 2e-9))
