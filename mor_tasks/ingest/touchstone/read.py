"""From a Touchstone file, version 1 or 2, to samples of S."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from ...errors import InputError
from ...host.text import decode
from ...linalg.arrays import Array
from ...realization.network import scattering
from ...study.settings import Study
from ...system.sampled import SampledNetwork
from ..packed import unpack
from .layout import Layout, read_layout
from .samples import sampled_network


def read_touchstone(path: Path, study: Study) -> SampledNetwork:
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name, flags=re.IGNORECASE)).suffix
    layout = read_layout(text_of(unpack(path, path), path), path, suffix)
    parsed, notes = _parse(layout), []
    z0 = np.broadcast_to(layout.reference or [50.0], layout.ports).astype(float)
    mixing = _mixing(layout, z0)
    if parsed.has_hfss_port_impedances and layout.parameter == "S":
        S, reference, definition = parsed.s, parsed.z0, parsed.s_def
        if reference.shape != S.shape[:2]:
            problem = "the 'Port Impedance' comments do not give each port's impedance at each frequency"
            raise InputError(problem, "Export the data renormalised to 50 ohm.", file=path)
    else:
        S, reference, definition = _as_scattering(layout, parsed.s, mixing[1] if mixing else z0), z0, "power"
    if mixing:
        S = mixing[0].T @ S @ mixing[0]
        notes.append("The mixed-mode data was converted to single-ended ports.")
    if layout.parameter != "S":
        notes.append(
            f"The {layout.parameter}-parameters were converted to S, in which the error is measured."
        )
    if layout.has_noise:
        notes.append("The noise parameters in the file are not used.")
    named = set(layout.port_names) == set(range(1, layout.ports + 1))
    names = [layout.port_names[k + 1] for k in range(layout.ports)] if named else None
    return sampled_network(
        parsed.f, S, reference, study, names=names, definition=definition, usual=z0, notes=notes, path=path
    )


def text_of(data: bytes, path: Path) -> str:
    """Only comments hold more than ASCII, and instruments write them in any code page."""
    try:
        return decode(data, path)
    except InputError:
        if b"\0" in data:
            raise
        return "\n".join(line.decode("latin-1") for line in data.splitlines())


def _parse(layout: Layout) -> Any:
    stream = io.StringIO(layout.plain_text())
    stream.name = "data.ts"
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return skrf.io.Touchstone(stream)
    except (ValueError, IndexError) as error:
        problem = f"scikit-rf cannot read the data ({error})"
        raise InputError(problem, "Export it again, against 50 ohm.", file=layout.path) from None


def _as_scattering(layout: Layout, matrices: Array, z0: Array) -> Array:
    """Version 1 holds values divided by the reference impedance; scikit-rf undoes that for Z only."""
    z0 = np.ones_like(z0) if layout.version == 1 else z0
    try:
        if layout.parameter in "SYZ":
            return scattering(matrices, layout.parameter, z0)
        if layout.ports != 2:
            raise layout.fault(
                None, f"only a two-port has {layout.parameter}-parameters", "Export S instead."
            )
        # One port is an impedance and the other an admittance, which only turns its wave round.
        signs = np.array([1, -1] if layout.parameter == "H" else [-1, 1])
        return np.asarray(signs[:, None] * scattering(matrices, "Z", z0**signs))
    except np.linalg.LinAlgError:
        problem = f"at some frequency the {layout.parameter} matrix has no S matrix"
        raise layout.fault(None, problem, "Change the reference impedance.") from None


def _mixing(layout: Layout, z0: Array) -> tuple[Array, Array] | None:
    """The orthogonal map from single-ended to mixed-mode waves, and each mode's reference impedance."""
    if "mixed-mode order" not in layout.keywords:
        return None
    line, text = layout.keywords["mixed-mode order"]
    rows, references = [], []
    for kind, first, second in re.findall(r"([dcs])(\d{1,6})(?:,(\d{1,6}))?", text):
        pins = [int(pin) - 1 for pin in (first, second) if pin]
        if (
            len(pins) == 1 + (kind != "s")
            and all(0 <= pin < len(z0) for pin in pins)
            and not np.ptp(z0[pins])
        ):
            rows.append(np.zeros(len(z0)))
            rows[-1][pins] = {"s": [1], "d": [0.5**0.5, -(0.5**0.5)], "c": [0.5**0.5] * 2}[kind]
            references.append(z0[pins[0]] * {"s": 1, "d": 2, "c": 0.5}[kind])
    matrix = np.array(rows)
    if len(rows) != len(z0) or not np.allclose(matrix @ matrix.T, np.eye(len(z0))):
        remedy = "Give each port once, as S1 or as D1,2 and C1,2, and one reference impedance to a pair."
        raise layout.fault(line, "the mixed-mode order does not describe the ports", remedy)
    return matrix, np.array(references)
