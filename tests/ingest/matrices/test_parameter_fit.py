"""Matrices as functions of the parameters, from exports at a few points."""

import tomllib

import numpy as np
import pytest
from scipy.io import savemat

from mor_tasks import InputError, load_macromodel, run_study
from mor_tasks.ingest.read import read_model
from mor_tasks.study.load import make_study
from support.families import beam, structure_study
from support.finite_element import structure
from support.matrices import FREQUENCIES, second_order
from support.systems import solve_directly

X, Y, Z = structure().values()
B = np.eye(6)[:, :2]
LINE = [{"t": t} for t in (1.0, 1.3, 1.6, 2.0)]
PLANE = [{"t": t, "w": w} for t, w in ((1, 1), (2, 1), (1, 2), (2, 2), (1.4, 1.7), (1.8, 1.2))]


def fitted(folder, stiffness, points, parameters=None, **keys):
    for k, point in enumerate(points):
        savemat(folder / f"{k}.mat", {"K": stiffness(**point), "M": point["t"] * Y, "B": B})
    exports = [{"file": str(folder / f"{k}.mat"), **point} for k, point in enumerate(points)]
    ranges = {name: {"min": 1, "max": 2} for name in points[0]} if parameters is None else parameters
    return read_model(make_study({"model": {"exports": exports, **keys}, "parameters": ranges}))


@pytest.mark.parametrize(
    ("stiffness", "points", "keys", "terms"),
    [
        (lambda t: X / t + Y + t * Z, LINE, {}, 3),
        (lambda t: t**3 * X, LINE[::3], {}, 1),
        (lambda t: (1 + t**2) * X, LINE, {}, 2),
        (lambda t: X / (1 + t) + t * Z, LINE, {"functions": ["1/(1 + t)"]}, 2),
        (lambda t, w: w / t * X + t / w * Y + t * w * Z, PLANE, {}, 3),
    ],
)
def test_the_dependence_is_recovered_between_the_exports(tmp_path, stiffness, points, keys, terms):
    system = fitted(tmp_path, stiffness, points, damping="0.1*K", **keys)
    at = dict(zip(points[0], (1.17, 1.91), strict=False))
    expected = second_order(at["t"] * Y, 0.1 * stiffness(**at), stiffness(**at), B, B.T)
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, at), expected, rtol=1e-9)
    assert (len(system.G.matrices), len(system.sources)) == (terms + 1, len(points))


@pytest.mark.parametrize(
    ("stiffness", "points", "parameters", "message"),
    [
        (lambda t: X / t + Y + t * Z, LINE[:2] + LINE[3:], None, "fewer than 3 powers of t"),
        (lambda t: np.exp(t) * X, LINE, None, "name any other function"),
        (lambda t: X, LINE[1:], None, "cover t from 1.3 to 2"),
        (lambda t: X, LINE, {}, "'t' has no range"),
        (lambda t: X, LINE + LINE[:1], None, "at the same point"),
        (lambda t, w=1: X, LINE + PLANE[4:], None, "same parameters"),
        (lambda t: X if t < 2 else X[1:, 1:], LINE, None, "3.mat: the matrices or unknowns are not those"),
    ],
)
def test_refusals(tmp_path, stiffness, points, parameters, message):
    with pytest.raises(InputError, match=message):
        fitted(tmp_path, stiffness, points, parameters)


def stretched(t, w):
    return w / t * X + t / w * Y + t * w * Z


@pytest.mark.parametrize(
    "points",
    [
        [(1.5, 1.5), (1, 1.5), (2, 1.5), (1.5, 1), (1.5, 2), (1.2, 1.5), (1.5, 1.8)],
        [(x, x) for x in (1, 1.2, 1.4, 1.6, 1.8, 2)],
    ],
    ids=["one at a time", "a line"],
)
def test_exports_that_leave_the_box_open_are_refused_with_those_to_add(points, tmp_path):
    points = [{"t": t, "w": w} for t, w in points]
    with pytest.raises(InputError, match="do not determine the model"):
        fitted(tmp_path, stretched, points)
    for _ in range(3):
        try:
            system = fitted(tmp_path, stretched, points)
            break
        except InputError as error:
            points += tomllib.loads(f"x = [{error.remedy.removeprefix('Add exports at')[:-1]}]")["x"]
    at = {"t": 1.1, "w": 1.9}
    expected = second_order(at["t"] * Y, 0 * Y, stretched(**at), B, B.T)
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, at), expected, rtol=1e-7)


@pytest.mark.parametrize(("noise", "passed"), [(0.0, True), (4e-11, True), (1e-9, False)])
def test_the_error_of_the_fit_counts(noise, passed, tmp_path):
    """The last digits of a slender beam's stiffness move its resonance."""
    values, exact = [1.0, 1.2, 1.4, 1.6, 1.8], beam(1.0, 6)
    diagonal = np.diag(np.diag(exact["K"]))
    members = [exact | {"K": t * (exact["K"] + noise * (-1) ** k * diagonal)} for k, t in enumerate(values)]
    study = structure_study(tmp_path, members, [{"t": t} for t in values], 1, "1e-3*M")
    result = run_study(study, tmp_path / "out", overrides={"export.report": False})
    summary = result.summary
    assert result.passed == passed and (summary["fit_error"] > 1e-3) != passed
    assert (
        "against the matrices fitted to the exports" in str(load_macromodel(result.out).accuracy.proof)
        or not passed
    )
    assert passed or "off the export at t =" in " ".join(summary["failures"])
    assert summary["verified_error"] > 0.5 * summary["fit_error"] or not noise


def test_three_values_determine_a_stretch_but_not_any_function(tmp_path):
    """A stretch gives no entry every power of a length, so another power would need more terms."""
    grid = [{"t": t, "w": w} for t in (1, 1.5, 2) for w in (1, 1.5, 2)]
    shear = np.eye(6, k=5) + np.eye(6, k=-5)

    def solid(t, w):
        return stretched(t, w) * (1 - shear) + w * shear

    at, system = {"t": 1.2, "w": 1.8}, fitted(tmp_path, solid, grid)
    expected = second_order(at["t"] * Y, 0 * Y, solid(**at), B, B.T)
    np.testing.assert_allclose(solve_directly(system, FREQUENCIES, at), expected, rtol=1e-7)
    with pytest.raises(InputError, match="other functions fit K just as well"):
        fitted(tmp_path, lambda t, w: w * (np.exp(t) * X + np.sqrt(t) * Z), grid)
    with pytest.raises(InputError, match="other functions fit K just as well"):
        fitted(tmp_path, lambda t, w: t * (np.exp(w) * X + Z), [at for at in grid if at["w"] != 1.5])
