"""Warn about an error measure or tolerance that hides what matters, or asks for the impossible."""

import numpy as np

from mor_tasks.base.errors import SingularError
from mor_tasks.base.host.numbers import hertz
from mor_tasks.base.linalg.arrays import Array
from mor_tasks.certify.problem.problem import Problem
from mor_tasks.model.measures.measure import ENTRY_FLOOR, ErrorMeasure
from mor_tasks.model.realization.evaluate import transfer
from mor_tasks.model.system.parameters import Samples
from mor_tasks.model.system.system import ParametricSystem

DC_MATCH = 1e-9
_NOTICEABLE = 0.02
_ONE_DB = 1 - 10 ** (-1 / 20)
_ENTRIES_NAMED = 4


def advise(problem: Problem, samples: Samples, full: Array, reduced: Array) -> tuple[str, ...]:
    """Return the warnings, given the full and reduced responses (N, outputs, inputs) at the samples."""
    if not (np.isfinite(full).all() and np.isfinite(reduced).all()):
        return ()
    checks = (
        _match_at_dc,
        _mismatched_reference,
        _hidden_entries,
        _entries_under_floor,
        _rounding,
        _vacuous_tolerance,
        _faint_response,
        _band_without_dynamics,
        _unfinished_extremes,
    )
    return tuple(warning for check in checks if (warning := check(problem, samples, full, reduced)))


def trusted_level(tolerance: float) -> float:
    """Return the level in dB down to which an absolute error of this size moves an entry by at most 1 dB."""
    return float(20 * np.log10(tolerance / _ONE_DB))


def operating_point(problem: Problem, reduced: ParametricSystem, rng: np.random.Generator) -> list[str]:
    """Warn if a circuit whose band starts above DC misses its tolerance at DC, at any of a few points."""
    domain, measure = problem.domain, problem.measure
    if domain.below_band is None:
        return []
    count = problem.affordable(problem.budget.verification_work / 8, problem.budget.fewest_samples, least=2)
    points = domain.spread_points(count, rng)
    samples = Samples(
        np.full(count, domain.below_band), points[np.linspace(0, len(points) - 1, count).astype(int)]
    )
    try:
        true = problem.full.transfer(samples := samples.without())
    except SingularError:
        return ["The original has no operating point: its equations are singular at DC and just above."]
    error = measure.score(
        true, np.zeros(true.shape), transfer(reduced, samples, 0), samples.frequencies
    ).max()
    if error <= problem.study.reduction.tolerance:
        return []
    return [
        f"The macromodel does not keep the DC behaviour: the error there is {error:.2g}, so the operating "
        "point of a simulation may be wrong. Let the band start at 0 to require it."
    ]


def _relative(kind: str, samples: Samples, full: Array, reduced: Array) -> Array:
    return ErrorMeasure(kind, float(np.abs(full).max()) or 1.0).error(full, reduced, samples.frequencies)


def _match_at_dc(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    at_dc = (samples.frequencies == 0) & (samples.points == problem.system.box.nominal).all(axis=1)
    error = _relative("relative", samples, full, reduced)[at_dc].max(initial=0)
    if error <= DC_MATCH or not problem.system.degree:
        return ""
    return f"At DC and the nominal point the macromodel matches only to {error:.1e}, not {DC_MATCH:g}."


def _mismatched_reference(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    """Warn if the ports' impedances are far from every load, so that S is near -1 or 1 in any case."""
    ports, loads = problem.system.ports, problem.measure.loads
    if ports is None or ports.response != "S":
        return ""
    unit = np.eye(len(ports.names))
    # Any capacitive net is open at low frequencies, so an open counts only if it holds over the whole band.
    for name, sign, share in (("impedance", 1, 0.5), ("admittance", -1, 1.0)):
        # Z / z0 = (I - S)^-1 (I + S) is small where all of S is near -I; Y z0 likewise near I.
        far = np.linalg.norm(unit + sign * full, axis=(1, 2)) < 0.1
        if far.mean() < share:
            continue
        true, found = (np.linalg.solve(unit - sign * S[far], unit + sign * S[far]) for S in (full, reduced))
        size = np.abs(true).max(axis=(1, 2))
        if not (typical := float(np.median(size))) > 0:
            continue
        ohms = ports.z0[0] * typical**sign
        nearest = float(np.clip(ohms, loads.low, loads.high)) if loads else ports.z0[0]
        error = (np.abs(true - found).max(axis=(1, 2)) / np.maximum(size, 1e-6 * typical)).max()
        allowed = problem.tolerance * (nearest / ohms) ** sign / 2
        if allowed > max(_NOTICEABLE, 10 * problem.tolerance):
            remedy = "widen loads" if loads else 'set error = "any-load"'
            return (
                f"The ports' impedance, about {ohms:.2g} ohm, is far from the load of {nearest:g} ohm, so a "
                f"small error in S says little: the {name} {_how_wrong(error)}. Under [reduction], {remedy}."
            )
    return ""


def _how_wrong(share: float) -> str:
    if share < 0.01:
        return "is not pinned down, though it matches at the samples"
    return f"is off by up to {100 * share:.0f}%" if share < 0.5 else "cannot be relied on at all"


def _hidden_entries(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    """Warn about an entry that is so small that it is off by over 1 dB while within the tolerance."""
    measure, size, error = problem.measure, np.abs(full), np.abs(full - reduced)
    scale = measure.scale(full, samples.frequencies)
    hidden = (size * _ONE_DB < problem.tolerance * scale) & (
        size < 0.1 * size.max(axis=(1, 2), keepdims=True)
    )
    # Crosstalk fades towards DC, so it counts only near its own peak or the tolerance. A main path counts
    # down to a millionth of its peak, which is beyond any instrument.
    own = size.max(axis=0)
    is_path = own > size.max() / 2
    if problem.system.ports:  # A path of high impedance is faint at z0. It counts where it rolls off.
        across = own * ~np.eye(len(own), dtype=bool)
        above_peak = samples.frequencies[:, None, None] > samples.frequencies[size.argmax(axis=0)]
        is_path = is_path | (across > across.max() / 2) & above_peak
    least = np.where(is_path, 1e-6 * own, np.minimum(own / 2, problem.tolerance * scale / 10))
    least, off = np.maximum(ENTRY_FLOOR * size.max(), least), hidden & (error > _ONE_DB * size)
    wrong = off & (size > least)
    if measure.kind == "entrywise" or not wrong.any():
        return ""
    k, i, j = np.unravel_index(np.argmax(size * wrong), size.shape)
    # The span also covers where the true entry has sunk out of sight, but the macromodel's has not.
    f = samples.frequencies[(wrong | off & (np.abs(reduced) > least))[:, i, j]]
    others = int(wrong.any(axis=0).sum()) - 1
    span = f" from {hertz(f.min())} to {hertz(f.max())}" if f.min() < f.max() else f" at {hertz(f.min())}"
    of_largest = " of the largest" if measure.is_relative else ""
    more = f" So {'is one other entry' if others == 1 else f'are {others} other entries'}." if others else ""
    level, span = 20 * np.log10(size[k, i, j] / scale[k, 0, 0]), span if problem.system.degree else ""
    return (
        f"Entries can be trusted to 1 dB down to {trusted_level(problem.tolerance):.0f} dB{of_largest}. The "
        f"response from input {j + 1} to output {i + 1} falls to {level:.0f} dB or less, and is off by more "
        f'than that{span}.{more} If it matters, set error = "entrywise" under [reduction], or lower the '
        "tolerance."
    )


def _entries_under_floor(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    size = np.abs(full)
    under = (size > 0) & (size < ENTRY_FLOOR * size.max(axis=(1, 2), keepdims=True))
    if problem.measure.kind != "entrywise" or not under.any():
        return ""
    entries, names = np.argwhere(under.any(axis=0)), []
    for i, j in entries[:_ENTRIES_NAMED]:
        f = samples.frequencies[under[:, i, j]]
        band = f" (at {f.min():.3g} to {f.max():.3g} Hz)" if problem.system.degree else ""
        names.append(f"from input {j + 1} to output {i + 1}{band}")
    more = f", and {len(entries) - _ENTRIES_NAMED} more" if len(entries) > _ENTRIES_NAMED else ""
    return (
        f"Entries below {ENTRY_FLOOR:g} of the largest are measured against that floor, not against "
        f"themselves: {', '.join(names)}{more}."
    )


def _unfinished_extremes(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    if not (left := problem.domain.search_for_extremes.unfinished):
        return ""
    return (
        f"The search could not rule out a narrow peak of the coefficient {str(left[0])[:200]} inside the "
        "parameter ranges, where the error would be unknown. If it has one, check that point with macromor "
        "verify --at, or make it the nominal one."
    )


def _rounding(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    if not problem.tolerance / 10 < problem.rounding < problem.measure.unit:
        return ""
    return (
        f"The full model is so ill-conditioned that its own solves are good only to {problem.rounding:.0e}, "
        f"even refined in extended precision. A tolerance of about {30 * problem.rounding:.0e} can be "
        "reached."
    )


def _vacuous_tolerance(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    peak, is_share = np.abs(full).max(), problem.measure.kind != "absolute" or _is_scattering(problem)
    if is_share and (given := problem.study.reduction.tolerance) >= 0.5:
        return doubtful_tolerance(given)
    if problem.measure.kind != "absolute" or not 0 < peak < 10 * problem.tolerance:
        return ""
    return (
        f"The response never exceeds {peak:.2g}, so an absolute tolerance of {problem.tolerance:g} says "
        'little. Set error = "relative" under [reduction].'
    )


def _faint_response(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    """Warn if a relative tolerance asks for digits lost to rounding, as behind a long lossy line."""
    if not problem.measure.is_relative:
        return ""
    errors = problem.measure.error(full, reduced, samples.frequencies)
    faintest = problem.measure.scale(full, samples.frequencies)[np.argmax(errors)].min() / np.abs(full).max(
        initial=1e-300
    )
    if errors.max() <= problem.tolerance or faintest > 1e-9:
        return ""
    return (
        f"Where the error is largest, the response is {faintest:.0e} of its peak, close to rounding. "
        'Narrow the band, or set error = "absolute" under [reduction].'
    )


def doubtful_tolerance(tolerance: float) -> str:
    """Question a tolerance that is meant as a share of the response, but is half of it or more."""
    decibels = (
        f" For -{tolerance:g} dB write {10 ** (-tolerance / 20):.2g}, and"
        if 3 <= tolerance < 300
        else " Write"
    )
    return (
        f"Is a tolerance of {tolerance:g} meant? It lets the macromodel be all wrong, since it is a plain "
        f"ratio.{decibels} {tolerance / 100:g} for {tolerance:g}%."
    )


def _band_without_dynamics(problem: Problem, samples: Samples, full: Array, reduced: Array) -> str:
    """Warn about a likely slip of the unit: a band that ends before any dynamics, or at optical rates."""
    system, top = problem.system, problem.domain.band.max
    if not (system.elements and system.degree):
        return ""
    nominal = full[(samples.points == system.box.nominal).all(axis=1)]
    flat = np.abs(nominal - nominal[:1]).max(initial=0) <= _NOTICEABLE * np.abs(full).max()
    if top < 1e14 and not (flat and top < 1e3):
        return ""
    why = "No lumped circuit holds there" if top >= 1e14 else "The response hardly changes in it"
    return (
        f"Is a band up to {hertz(top)} meant? {why}. Frequencies are in Hz, as in 10G or 100M, and a rise "
        "time is in seconds, as in 50p."
    )


def _is_scattering(problem: Problem) -> bool:
    return problem.system.ports is not None and problem.system.ports.response == "S"
