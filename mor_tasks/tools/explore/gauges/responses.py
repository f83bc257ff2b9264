"""Diagonalise a macromodel once at each parameter point, so that evaluating any frequency is cheap."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mor_tasks.base.host.threads import chunks
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.model.macromodel.macromodel import Macromodel
from mor_tasks.model.measures.swing import stored_measure
from mor_tasks.model.poles.pencils import poles_up_to
from mor_tasks.model.realization.evaluate import transfer, trusted
from mor_tasks.model.realization.modal import Modal, modes
from mor_tasks.model.realization.modal_form import ModalForm, blocks_of
from mor_tasks.model.realization.realise import FEW_PROBES, angular_range, realise
from mor_tasks.model.system.entries import Entry, one_entry
from mor_tasks.model.system.parameters import Samples

# The share of the model's error that the diagonal form may add.
_SHARE = 1e-4
# A pole this many times beyond the top of the band counts as instantaneous.
_INSTANT = 1e6
_RESONANCES = 3  # the number of least damped resonances at which the diagonal form is checked
_ENTRIES = 2**16  # caps the size of temporary arrays, so that they stay in the cache


def allowed_error(model: Macromodel) -> float:
    """Return the error to allow for, in the model's measure: the larger of tolerance and verified error."""
    return max(model.accuracy.tolerance or 0.0, model.accuracy.verified_error or 0.0)


def _poles_of(modal: Modal) -> Array:
    with np.errstate(all="ignore"):
        found = modal.model.shift[:, None] - 1 / modal.spectrum.tau.astype(complex)
    return np.where(np.isfinite(found), found, -1e100)


class Responses:
    """This class evaluates a macromodel at the parameter points (P, d).

    A sample is given by the index of a point (in `owners`) and a frequency in Hz. Points whose diagonal form
    is inaccurate, as at a multiple pole, get direct solves.
    """

    def __init__(self, model: Macromodel, points: Array) -> None:
        self.model, self.points, self._system = model, points, model.system
        self._modal: Modal | None = None
        self._fast: Array = np.zeros(len(points), dtype=bool)
        if model.band and model.system.degree and model.order:
            low, self.top = angular_range(model.system, points[0], model.band)
            self._diagonalise(low, self.top)

    def _diagonalise(self, low: float, top: float) -> None:
        shifts = np.full(len(self.points), 0.9 * np.sqrt(max(low, 1e-3 * top) * top))
        try:
            modal = modes(self._system, self.points, shifts)
        except np.linalg.LinAlgError:
            return
        # Rounding shows first at the resonances with the least damping.
        poles = _poles_of(modal)
        damping = np.where((poles.imag > low) & (poles.imag < top), np.abs(poles.real), np.inf)
        sharpest = np.take_along_axis(poles.imag, np.argsort(damping, axis=1)[:, :_RESONANCES], axis=1)
        omegas = np.hstack([np.geomspace([low] * len(poles), top, 10, axis=1), np.clip(sharpest, low, top)])
        s = 1j * omegas
        samples = Samples(omegas.ravel() / (2 * np.pi), np.repeat(self.points, omegas.shape[1], axis=0))
        accuracy = _SHARE * np.clip(allowed_error(self.model), 1e-6, 1e-3)
        accuracy *= self.model.accuracy.measure.smallest_entry
        with np.errstate(all="ignore"):
            gains = modal.gains(s)
            good = trusted(self._system, samples, modal.response(gains), modal.rounding(s, gains), accuracy)
        self._modal, self._fast = modal, np.asarray(good.all(axis=1))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def poles(self) -> Array:
        """The poles (P, k) in rad/s. An infinite pole, and the padding of a shorter row, is set to -1e100."""
        modal = _poles_of(self._modal) if self._modal else np.empty((len(self), 0))
        if self._fast.all():
            return modal
        found = np.full((len(self), 2 * self._system.order * self._system.degree), -1e100 + 0j)
        found[self._fast, : modal.shape[1]] = modal[self._fast]
        for k in np.flatnonzero(~self._fast) if found.size else ():
            poles = poles_up_to(self._system, self.points[k], self.top)
            found[k, : len(poles)] = poles
        return found

    def at(self, owners: Array, frequencies: Array, entry: Entry) -> Array:
        """Return one entry of H at the samples, complex (N,)."""
        H, fast = np.empty(len(owners), dtype=complex), self._fast[owners] & (frequencies > 0)
        if not fast.all():
            samples = Samples(frequencies[~fast], self.points[owners[~fast]])
            H[~fast] = transfer(self._system, samples, accuracy=0)[:, entry[0], entry[1]]
        if self._modal:
            tau, weights, indices = self._modal.spectrum.tau, self._weights(entry), np.flatnonzero(fast)
            for part in chunks(len(indices), _ENTRIES // (tau.shape[1] + 1)):
                k, s = owners[indices[part]], 2j * np.pi * frequencies[indices[part]]
                terms = weights[k] / (1 / (s - self._modal.model.shift[k])[:, None] + tau[k])
                H[indices[part]] = self._modal.model.H0[k, entry[0], entry[1]] - terms.sum(axis=1)
        return H

    def error(self, owners: Array, frequencies: Array, entry: Entry) -> Array:
        """Return the most by which this entry of the full model may differ at the samples, (N,)."""
        accuracy, error = self.model.accuracy, allowed_error(self.model)
        measure = stored_measure(accuracy.measure, self.model.system)
        amplifies = accuracy.measure.samples_loads and not accuracy.passive
        if not (measure.is_relative or measure.traits.needs_sources or amplifies):
            return np.full(len(owners), error)
        H = self._matrices(owners, frequencies)
        if amplifies:
            scale = np.maximum(1, np.abs(H).max(axis=(1, 2)))
        else:
            measure = replace(measure, peak=float(np.abs(np.nan_to_num(H, posinf=0)).max(initial=0)))
            scale = np.broadcast_to(measure.scale(H, frequencies), H.shape)[:, entry[0], entry[1]]
        # The measure is relative to the original, which may be larger by the error itself.
        return np.asarray(scale * (error / (1 - error) if error < 1 else np.inf))

    def form(self, owner: int, entry: Entry) -> ModalForm:
        """Return the modal form of one entry at one point, without impulses."""
        if not (self._modal and self._fast[owner]):
            system, band = one_entry(self._system, entry), self.model.band
            return realise(system, self.points[owner], band, probes=FEW_PROBES)
        shift, tau = self._modal.model.shift[owner], self._modal.spectrum.tau[owner].astype(complex)
        weights, slow = self._weights(entry)[owner], np.abs(tau) * self.top * _INSTANT > 1
        constant = self._modal.model.H0[owner, entry[0], entry[1]] + shift * weights[~slow].sum()
        poles, tau, weights = self.poles[owner, : len(tau)][slow], tau[slow], weights[slow]
        if self.model.accuracy.stable:
            poles = np.where(poles.real > 0, -poles.conj(), poles)
        blocks = blocks_of(poles, (weights / tau)[:, None], 1 / tau[None])
        return ModalForm(blocks, (np.full((1, 1), (constant - (weights / tau).sum()).real),))

    def residues(self, entry: Entry) -> Array:
        """Return the magnitude (P, k) of one entry's residue at each of the `poles`."""
        if self._modal and self._fast.all():
            with np.errstate(all="ignore"):
                residues = np.abs(self._weights(entry) / self._modal.spectrum.tau**2)
            return np.where(np.isfinite(residues), residues, 0.0)
        # The mean of H(s) (s - pole) on a circle around a pole is its residue, which needs no eigenvectors.
        poles, found = self.poles, np.zeros(self.poles.shape)
        for k, j in zip(*np.nonzero((poles.imag > 0) & (np.abs(poles) < 2 * self.top)), strict=True):
            others = np.abs(poles[k] - poles[k, j])
            close = 1e-3 * max(abs(poles[k, j].real), 1e-9 * abs(poles[k, j]))
            offsets = others[others > close].min(initial=abs(poles[k, j])) / 4 * 1j ** np.arange(4)
            samples = Samples((poles[k, j] + offsets) / (2j * np.pi), self.points[[k] * len(offsets)])
            H = transfer(self._system, samples, accuracy=0)[:, entry[0], entry[1]]
            found[k, j] = abs(np.mean(H * offsets))
        return found

    def _weights(self, entry: Entry) -> Array:
        assert self._modal
        return np.asarray(self._modal.c[:, entry[0], :] * self._modal.b[:, :, entry[1]])

    def _matrices(self, owners: Array, frequencies: Array) -> Array:
        """Return H (N, outputs, inputs) at the samples."""
        H = np.empty((len(owners), *self._system.D.shape), dtype=complex)
        fast = self._fast[owners] & (frequencies > 0)
        H[~fast] = transfer(self._system, Samples(frequencies[~fast], self.points[owners[~fast]]), accuracy=0)
        if self._modal and fast.any():
            # Each point's samples fill a row, and the longest row sets the width.
            indices = np.flatnonzero(fast)[np.argsort(owners[fast], kind="stable")]
            rows = owners[indices]
            columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
            s = np.full((len(self), columns.max() + 1), 1j * self.top)
            s[rows, columns] = 2j * np.pi * frequencies[indices]
            with np.errstate(all="ignore"):
                H[indices] = self._modal.response(self._modal.gains(s))[rows, columns]
        return H
