"""Prepare samples of S for a study: sorted, cropped to its band, and with real reference impedances."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.measures.kinds import MEASURES
from mor_tasks.model.system.sampled import SampledNetwork
from mor_tasks.model.system.system import Ports
from mor_tasks.study.keys import refuse_other_keys
from mor_tasks.study.settings import Study

from .modes import MixedModes
from .network import modes_and_references
from .waves import renormalised

MOST_PORTS = 100  # With more ports, a fit would take hours or tens of gigabytes.
MOST_VALUES = 20_000_000  # The same holds for more entries of S over all frequencies.
_LARGEST = 1e6  # An entry of S above 120 dB comes from a misread unit or format.
_DATA = "sampled data"


def from_network(network: Any, study: Study, path: Path | None = None) -> SampledNetwork:
    """Return the samples of a `skrf.Network`, without changing it."""
    if not isinstance(network, skrf.Network):
        remedy = "Give the result of build_system, a skrf.Network or a skrf.NetworkSet."
        raise InputError(f"a {type(network).__name__} is not a model", remedy)
    if not len(network.f):
        raise InputError("the network has no frequencies", "Give one with samples of S.")
    notes: list[str] = []
    modes, z0, names = modes_and_references(network, notes)
    definition = network.s_def
    return sampled_network(
        network.f,
        network.s,
        z0,
        study,
        names=names,
        definition=definition,
        modes=modes,
        notes=notes,
        path=path,
    )


def sampled_network(
    frequencies: Array,
    S: Array,
    z0: Array,
    study: Study,
    *,
    names: Sequence[str] | None = None,
    definition: str = "power",
    modes: MixedModes | None = None,
    usual: Array | float = 50.0,
    notes: Sequence[str] = (),
    path: Path | None = None,
) -> SampledNetwork:
    """Return S (N, ports, ports) at single-ended ports, against real impedances.

    `z0` is (ports,), (N, ports) or (N, ports, ports), for the rows of S, which may be `modes`.
    If it is complex, varies or couples the ports, the data is moved to `usual` ohm.
    """
    _check_study(study)
    ports, notes = S.shape[1], list(notes)
    z0 = np.broadcast_to(z0, S.shape[: max(z0.ndim, 2)])
    if ports > MOST_PORTS or S.size > MOST_VALUES:
        problem = f"{ports} ports at {len(S)} frequencies are too many to fit"
        remedy = f"Export at most {MOST_PORTS} ports, and {MOST_VALUES:,} values in all."
        raise InputError(problem, remedy, file=path)
    sound = (np.abs(S) <= _LARGEST).all(axis=(1, 2)) & np.isfinite(frequencies) & (frequencies >= 0)
    if not sound.all():
        problem = f"the sample at {frequencies[np.argmin(sound)]:g} Hz is not finite, or far too large"
        raise InputError(problem, "Check the format of the numbers, or remove the sample.", file=path)
    frequencies, chosen = _chosen(frequencies, S, study, notes, path)
    S, z0 = S[chosen].astype(complex), z0[chosen]
    if not np.isfinite(z0).all() or (_resistances(z0) <= 0).any():
        remedy = "Export the data renormalised to 50 ohm."
        raise InputError("a reference impedance has no positive real part", remedy, file=path)
    own = z0[0].real if z0.ndim == 2 and not z0.imag.any() and (z0 == z0[0]).all() else None
    if modes:
        own = None if own is None else modes.at_pins(own)
        notes.append(f"The mixed-mode data ({modes}) was converted to single-ended ports.")
    wanted = np.broadcast_to(usual if own is None else own, ports)
    if "z0" in study.model.model_fields_set:
        if len(study.model.z0) not in (1, ports):
            problem = f"z0 has {len(study.model.z0)} values for {ports} ports"
            raise study.refusal("model.z0", problem, "Give one, or one for each port.")
        wanted = np.broadcast_to(study.model.z0, ports)
    moved = own is None or bool((own != wanted).any())
    if moved or modes:
        try:
            S = renormalised(S, z0, wanted, definition, modes.voltages if modes else None)
        except np.linalg.LinAlgError:
            raise InputError("the network oscillates with that z0", "Choose another.", file=path) from None
    if moved:
        notes.append(
            f"The data was renormalised to {', '.join(f'{z:g}' for z in dict.fromkeys(wanted))} ohm."
        )
    if not names or len(names) != ports or not all(names) or len(set(names)) < ports:
        names = [f"p{k + 1}" for k in range(ports)]
    labelled = Ports(tuple(map(str, names)), tuple(map(float, wanted)), "S")
    return SampledNetwork(frequencies, S, labelled, tuple(notes), (path,) if path else ())


def _check_study(study: Study) -> None:
    """Refuse any setting of the study that a fit to sampled data would ignore."""
    refuse_other_keys(study, _DATA, ("file", "z0", "response", "passive"))
    if study.model.response not in (None, "S"):
        remedy = "Remove it. For Y or Z in the exported file, set touchstone_parameter under [export]."
        raise study.refusal("model.response", f"{_DATA} is fitted as S-parameters", remedy)
    if study.parameters:
        raise study.refusal("parameters", f"{_DATA} has no parameters", "Remove them.")
    given = {
        f"{table}.{key}": value
        for table in ("reduction", "training", "verification")
        for key, value in getattr(study, table).model_dump(exclude_defaults=True).items()
    }
    measures = [traits.name for traits in MEASURES if traits.suits_data]
    harmless: dict[str, Sequence[str]] = {"reduction.error": measures, "verification.proof": ["off"]}
    for key, value in given.items():
        if key not in ("reduction.tolerance", "reduction.max_order") and value not in harmless.get(key, ()):
            remedy = 'Remove it. A fit takes a tolerance, max_order, and error = "absolute" or "any-circuit".'
            raise study.refusal(key, f"{key} = {value!r} does not apply to {_DATA}", remedy)


def _chosen(
    frequencies: Array, S: Array, study: Study, notes: list[str], path: Path | None
) -> tuple[Array, Array]:
    """Return the distinct frequencies in the study's band in ascending order, and the index of each."""
    distinct, first, group = np.unique(frequencies, return_index=True, return_inverse=True)
    if repeats := len(frequencies) - len(distinct):
        notes.append(
            f"{repeats} sample(s) repeat a frequency and were left out; "
            f"they differ from the first there by up to {np.abs(S - S[first][group]).max():.2g}."
        )
    extent, inside = f"{distinct[0]:g} to {distinct[-1]:g} Hz", np.ones(len(distinct), dtype=bool)
    if band := study.band:
        # The slack keeps an end that the file gives in other units.
        inside = (distinct >= band.min * (1 - 1e-12)) & (distinct <= band.max * (1 + 1e-12))
        if inside.sum() < 2 <= len(distinct):
            problem = f"fewer than two samples lie in the band; the data runs from {extent}"
            raise study.refusal("frequency", problem, "Widen the band, or leave it out.")
        if not inside.all():
            notes.append(
                f"{np.sum(~inside)} of the {len(inside)} samples lie outside the band and are not used."
            )
    if len(distinct) < 2:
        raise InputError("one frequency is too few for a fit", "Export a sweep.", file=path)
    return distinct[inside].astype(float), first[inside]


def _resistances(z0: Array) -> Array:
    """Return the real parts of impedances (N, ports), or for matrices the eigenvalues of the real part."""
    return z0.real if z0.ndim == 2 else np.linalg.eigvalsh(z0.real + z0.real.transpose(0, 2, 1)) / 2
