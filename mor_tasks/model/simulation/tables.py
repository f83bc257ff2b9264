"""Tabulate what a macromodel of a deck prints in each of the deck's analyses."""

from dataclasses import replace
from typing import Any

import numpy as np

from mor_tasks.base.errors import InputError
from mor_tasks.base.linalg.arrays import Array

from ..realization.evaluate import transfer
from ..realization.modal_form import Block, ModalForm
from ..realization.transient import integrate
from ..sources.analyses import Transient
from ..sources.drive import Drive
from ..sources.waveforms import Level
from ..system.parameters import Samples
from ..system.system import ParametricSystem

# Smooth waveforms are taken as chords of this many radians, which are within 1e-5 of their size.
_CHORD = 0.009
# Times closer together than this share of the transient are one row.
_SAME_TIME = 1e-13


def drive_of(system: ParametricSystem) -> Drive:
    """Return the sources and analyses of a deck, and refuse any other model."""
    if system.drive is None:
        raise InputError(
            "the model has no sources of its own, so it has no waveforms",
            "Run a deck: a netlist with sources, whose outputs it prints or --output names.",
        )
    return system.drive


def with_static_levels(form: ModalForm, drive: Drive) -> ModalForm:
    """Return the form with each constant input going straight to the outputs, by its gain at DC.

    The states then hold only the deviation from the operating point, and start from rest.
    """
    is_level = np.array([isinstance(wave, Level) for wave in drive.inputs])
    gains = form.at(np.zeros(1, dtype=complex))[0].real
    blocks = tuple(Block(A, B * ~is_level, C) for A, B, C in form.blocks)
    constant, *slopes = form.polynomial
    polynomial = (np.where(is_level, gains, constant), *(D * ~is_level for D in slopes))
    return replace(form, blocks=blocks, polynomial=polynomial)


def transient_table(drive: Drive, form: ModalForm) -> Any:
    """Return a pandas table with the time in seconds and each output. An operating point is its one row.

    There is a row for each step that the deck prints, and for each corner of a source.
    """
    form = with_static_levels(form, drive)
    transient = drive.analyses.transient
    if transient is None:
        return _table("time", np.zeros(1), drive, (form.polynomial[0] @ drive.at_op)[None])
    rows = _rows(drive, transient)
    times = np.unique(np.r_[0.0, drive.corners(transient.stop), drive.bends(transient.stop, _CHORD), rows])
    inputs = drive.changes(times) + drive.at_start
    outputs = integrate(form, times, inputs[:, :, None])[np.searchsorted(times, rows), :, 0]
    return _table("time", rows, drive, outputs)


def sweep_table(system: ParametricSystem, point: Array, frequencies: Array) -> Any:
    """Return a pandas table with the frequency in Hz, each output's size, and then its phase in degrees."""
    drive = drive_of(system)
    phasors = transfer(system, Samples.sweep(frequencies, point)) @ drive.phasors
    table = _table("frequency", frequencies, drive, np.abs(phasors))
    phases = {
        f"phase {name}": np.angle(x, deg=True) for name, x in zip(drive.outputs, phasors.T, strict=True)
    }
    return table.assign(**phases)


def _rows(drive: Drive, transient: Transient) -> Array:
    corners = drive.corners(transient.stop)
    printed = transient.times
    nearest = printed[np.rint(np.interp(corners, printed, np.arange(len(printed)))).astype(int)]
    is_new = (corners > transient.start) & (np.abs(corners - nearest) > _SAME_TIME * transient.stop)
    rows = np.union1d(printed, corners[is_new])
    return np.asarray(rows[np.diff(rows, prepend=-np.inf) > _SAME_TIME * transient.stop])


def _table(axis: str, positions: Array, drive: Drive, values: Array) -> Any:
    import pandas as pd  # It takes a moment to load, and most users of a macromodel never need it.

    return pd.DataFrame(np.column_stack([positions, values]), columns=[axis, *drive.outputs])
