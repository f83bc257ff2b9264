"""Read a Touchstone file of version 1 or 2 as samples of S."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from mor_tasks.base.errors import InputError
from mor_tasks.base.host.text import decode
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.realization.network import scattering
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.study.settings import Study

from ..files.packed import bare_name, unpack
from .impedances import port_impedances
from .layout import Layout, read_layout
from .modes import MixedModes, modes_in_comments, parse_order
from .samples import sampled_network


def read_touchstone(path: Path, study: Study) -> SampledNetwork:
    layout = read_layout(text_of(unpack(path, path), path), path, Path(bare_name(path)).suffix)
    parsed, notes = _parse(layout), list[str]()
    z0 = np.broadcast_to(layout.reference or [50.0], layout.ports).astype(float)
    modes, reference = _stated_modes(layout, z0)
    S = _as_scattering(layout, parsed.s, reference)
    # Y and Z do not depend on the ports' impedances, unless version 1 has divided them by those.
    if layout.parameter == "S" or (layout.lacks_resistance and layout.version == 1):
        own = port_impedances(layout, notes)
        reference = reference if own is None else own
    comments = "\n".join(layout.comments)
    if modes is None and reference.ndim < 3:
        try:
            modes, reference = modes_in_comments(comments, reference, notes)
        except InputError as error:
            raise layout.fault(None, error.problem, error.remedy) from None
    if layout.parameter != "S":
        notes.append(
            f"The {layout.parameter}-parameters were converted to S, in which the error is measured."
        )
    if layout.has_noise:
        notes.append("The noise parameters in the file are not used.")
    # In mixed-mode data the names may be those of the modes.
    named = modes is None and set(layout.port_names) == set(range(1, layout.ports + 1))
    waves = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", comments)
    return sampled_network(
        parsed.f,
        S,
        reference,
        study,
        names=[layout.port_names[k + 1] for k in range(layout.ports)] if named else None,
        definition=waves[1] if waves else "traveling",
        modes=modes,
        usual=z0,
        notes=notes,
        path=path,
    )


def text_of(data: bytes, path: Path) -> str:
    """Decode a file, falling back on Latin-1 for text in an unknown code page.

    Instruments write comments in any code page, but the data itself is ASCII.
    """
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
    """Convert the file's S, Y, Z, G or H matrices to S.

    Version 1 holds values normalised to the reference impedance, which scikit-rf would undo for Z only.
    """
    z0 = np.ones_like(z0) if layout.version == 1 else z0
    try:
        if layout.parameter in "SYZ":
            return scattering(matrices, layout.parameter, z0)
        if layout.ports != 2:
            raise layout.fault(
                None, f"only a two-port has {layout.parameter}-parameters", "Export S instead."
            )
        # One port is an impedance and the other an admittance, which only changes the sign of its wave.
        signs = np.array([1, -1] if layout.parameter == "H" else [-1, 1])
        return np.asarray(signs[:, None] * scattering(matrices, "Z", z0**signs))
    except np.linalg.LinAlgError:
        problem = f"at some frequency the {layout.parameter} matrix has no S matrix"
        raise layout.fault(None, problem, "Change the reference impedance.") from None


def _stated_modes(layout: Layout, z0: Array) -> tuple[MixedModes | None, Array]:
    """Return the modes of [Mixed-Mode Order], if any, and the reference impedance of each row of S."""
    if "mixed-mode order" not in layout.keywords:
        return None, z0
    line, text = layout.keywords["mixed-mode order"]
    modes = parse_order(text)
    if len(modes.kinds) != len(z0) or not modes.is_complete or (reference := modes.of_pins(z0)) is None:
        remedy = "Give each port once, as S1 or as D1,2 and C1,2, and one reference impedance to a pair."
        raise layout.fault(line, "the mixed-mode order does not describe the ports", remedy)
    return modes, reference
