"""Put an exploration's summary into words, for the terminal, a notebook, MLflow and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from mor_tasks.base.host.numbers import count, figure, per_cent
from mor_tasks.model.macromodel.proof import name_point

Summary = Mapping[str, Any]

_RANKED = 3  # the number of most influential parameters named for each limit


def facts(summary: Summary) -> list[tuple[str, str]]:
    """Return the summary as pairs of a label and its text."""
    return [
        *(("not met", failure) for failure in summary["failures"]),
        ("yield", f"{yield_text(summary)}\n{marginal_text(summary)}"),
        *((limit["name"], "\n".join(_limit_lines(limit))) for limit in summary["limits"]),
        *([("better design", optimum_text(summary))] if summary["optimum"] else []),
        *(("warning", warning) for warning in summary["warnings"]),
    ]


def yield_text(found: Summary) -> str:
    low, high = map(per_cent, found["yield_range"])
    return f"{per_cent(found['yield'])} of {count(found['samples'], 'sample')}, between {low} and {high}"


def marginal_text(found: Summary) -> str:
    """Say how many samples lie within the macromodel's error of a limit, and how many were confirmed."""
    if found["confirmed"]:
        left = f"{found['marginal']:,} still open" if found["marginal"] else "none is left open"
        return f"{count(found['confirmed'], 'marginal sample')} went to the full model; {left}"
    if found["marginal"]:
        near = count(found["marginal"], "sample")
        return f"{near} within the macromodel's error of a limit; --confirm settles those"
    return "no sample lies within the macromodel's error of a limit"


def worst_text(limit: Summary) -> str:
    worst, unit = limit["worst"], limit["unit"]
    full = "" if worst["full_model"] is None else f" (full model: {figure(worst['full_model'], unit)})"
    place = f" at {name_point(worst['point'])}" if worst["point"] else ""
    return f"{figure(worst['value'], unit)}{full}{place}"


def optimum_text(summary: Summary) -> str:
    optimum = summary["optimum"]
    if optimum["aim"] == "yield" and not optimum["yield"]:
        return f"{name_point(optimum['point'])}\ncomes nearest to the limits, but no sample meets them"
    if optimum["aim"] == "yield":
        return f"{name_point(optimum['point'])}\nhas a yield of {yield_text(optimum)}"
    values = (f"{x['name']} {figure(optimum['values'][x['name']], x['unit'])}" for x in summary["limits"])
    verdict = "meets every limit" if optimum["yield"] else "still misses a limit"
    return f"{name_point(optimum['point'])}\nhas the most margin, and {verdict}: {', '.join(values)}"


def _limit_lines(limit: Summary) -> Iterator[str]:
    design = figure(limit["design"], limit["unit"])
    yield f"{limit['subject']}: {limit['demand']}"
    yield f"met by {per_cent(limit['yield'])}; the design has {design}"
    yield f"worst in the box: {worst_text(limit)}"
    shares = [(name, x["total"]) for name, x in limit["influence"].items() if x["total"] >= 0.005]
    if shares and len(limit["influence"]) > 1:
        yield "depends on " + ", ".join(f"{name} ({share:.0%})" for name, share in shares[:_RANKED])
