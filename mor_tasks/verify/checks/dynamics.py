"""Check that the macromodel is stable and passive, or else that the original is not either."""

from dataclasses import replace

import numpy as np

from mor_tasks.base import work
from mor_tasks.base.host.numbers import hertz
from mor_tasks.certify.problem.budget import BUDGET
from mor_tasks.model.macromodel.proof import name_point
from mor_tasks.model.measures.kinds import ANY_LOAD
from mor_tasks.model.measures.loads import DEFAULT_LOADS, ohms
from mor_tasks.model.properties.finding import Finding
from mor_tasks.model.properties.oscillation import first_oscillation
from mor_tasks.model.properties.passivity import check_passivity
from mor_tasks.model.properties.stability import check_stability

from ..evidence import Evidence
from .check import Check

_CAUSES = "in the original for negative values and controlled sources."
_BY_FORM = " Its form makes it so over the whole box."
# An active macromodel is tried with this many equal loads in each decade, or with one if they are costly.
_LOADS_PER_DECADE = 4
# With cheap loads it is tried at up to this many points: the nominal one and the corners of three parameters.
_MOST_POINTS = 9


def find_stability(evidence: Evidence) -> Finding:
    finding = check_stability(evidence.full, evidence.reduced, evidence.points)
    if finding.holds and evidence.why_active:
        caveat = " That holds with z0 at the ports: an active network can oscillate under other loads."
        return replace(finding, reason=finding.reason + caveat)
    if finding.holds and evidence.by_form:
        return replace(finding, reason=finding.reason + _BY_FORM)
    return finding


def find_passivity(evidence: Evidence, stability: Finding) -> Finding:
    """Test passivity. It is not required if the original is unstable or active."""
    original = evidence.full.system if evidence.full else None
    finding = check_passivity(original, evidence.reduced, evidence.points, evidence.joined.true)
    if evidence.why_active and finding.holds is False:
        reason = f"{evidence.why_active}, so passivity is not required. {finding.reason}"
        return replace(finding, reason=reason, required=False)
    if finding.holds and evidence.by_form and not evidence.why_active:
        return replace(finding, reason=finding.reason + _BY_FORM)
    return finding if stability.required else replace(finding, required=False)


def judge_stability(stability: Finding) -> Check:
    """Return the check. An instability that the original shares fails no run, but can wreck a simulation."""
    if stability.holds is False and not stability.required:
        return Check("warned", f"{stability.reason} A transient with it may diverge. Look {_CAUSES}")
    return _plain(stability)


def judge_passivity(evidence: Evidence, passivity: Finding, stability: Finding) -> Check:
    """Return the check. A macromodel that is active like its original is tried under load."""
    if passivity.holds is not False or passivity.required:
        return _plain(passivity)
    if stability.holds is False:
        return Check("not made", "The macromodel is unstable, and so cannot be passive.")
    remedy = "set passive = true under [model]." if evidence.why_active else f"look {_CAUSES}"
    return Check(
        "warned", f"{passivity.reason} {_under_load(evidence)} If it is not meant to amplify, {remedy}"
    )


def _plain(finding: Finding) -> Check:
    if finding.holds is None:
        return Check("not made", finding.reason)
    return Check("passed" if finding.holds else "failed", finding.reason)


def _under_load(evidence: Evidence) -> str:
    """Say under which equal resistive load of the range an active macromodel oscillates, if under any."""
    reduced = evidence.reduced
    low, high = evidence.measure.load_range or DEFAULT_LOADS
    if low == high:
        low, high = DEFAULT_LOADS
    decades = int(np.ceil(np.log10(high / low)))
    most_loads = _LOADS_PER_DECADE * decades + 1
    each = work.CALL_OVERHEAD + work.pencil_eigenvalues(reduced.order * reduced.degree)
    tries = int(np.clip(BUDGET.training_work / each, decades + 1, _MOST_POINTS * most_loads))
    loads = np.geomspace(low, high, min(tries, most_loads))
    found = first_oscillation(reduced, evidence.points[: tries // len(loads)], loads)
    if found is None:
        return f"It was stable {ANY_LOAD.where_it_holds((low, high))}; other loads were not tried."
    place = f" and {name_point(reduced.box.named(found.point))}" if reduced.is_parametric else ""
    how = f"oscillates at {hertz(found.pole.imag / (2 * np.pi))}" if found.pole.imag else "latches up"
    return f"With a load of {ohms(found.load)} on each port{place} it {how}."
