"""Choose time steps of a few lengths for a deck's transient: short after each corner, then ever longer."""

import itertools

import numpy as np

from mor_tasks.base.linalg.arrays import Array

from ..sources.drive import Drive

# Each length of step is this many times the next shorter one, and costs a factorisation.
_GROWTH = 4
# The steepest edge takes this many steps, or as few as the last of them if steps are scarce.
_STEPS_PER_EDGE = (16, 8, 4)
# No step is longer than this share of the time since the last corner.
_OF_ELAPSED = 0.25
# No step is longer than this share of the whole transient, so that ringing is followed to its end.
_OF_WHOLE = 1 / 300
# A step turns a smooth waveform by at most this many radians.
_ANGLE = 0.25


def time_steps(drive: Drive, stop: float, wanted: int, most: int) -> Array:
    """Return steps in seconds: `wanted` or fewer if the edges allow, and cut short after `most`."""
    edge = 1 / max(wave.slope for wave in drive.moving)
    corners = drive.corners(stop)
    bends = drive.bends(stop, _ANGLE)
    for count in _STEPS_PER_EDGE:
        unit = min(edge / count, _OF_WHOLE * stop)
        lengths = _lengths(np.rint(corners / unit), np.rint(bends / unit), round(stop / unit), most + 1)
        if len(lengths) <= wanted:
            break
    return unit * np.array(lengths[:most], dtype=float)


def _lengths(corners: Array, bends: Array, end: int, most: int) -> list[int]:
    """Return up to `most` powers of the growth, which add up to `end` and stop at each corner and bend."""
    sharp = set(corners.tolist())
    marks = np.unique(np.r_[0, corners, bends, end])
    lengths: list[int] = []
    corner = 0
    for now, mark in itertools.pairwise(map(int, marks)):
        if now in sharp:
            corner = now
        while now < mark:
            if len(lengths) >= most:
                return lengths
            allowed = min(_OF_ELAPSED * (now - corner), _OF_WHOLE * end, mark - now)
            length = 1
            while _GROWTH * length <= allowed:
                length *= _GROWTH
            lengths.append(length)
            now += length
    return lengths
