import numpy as np
import pytest
from scipy import linalg
from scipy.io import loadmat

from mor_tasks.base.errors import InputError
from mor_tasks.base.expressions.parser import parse_expression
from mor_tasks.export.single import export_macromodel
from mor_tasks.model.system.parameters import Band
from support.exports import SWEEP, evaluate, ladder, macromodel, mismatch, rotated
from support.systems import random_system

AT = {"a": 4.0, "b": 0.6}
SLOW = np.geomspace(0.01, 10, 7)


def written(model, path, at=None, **options):
    export_macromodel(model, path, at, **options)
    return loadmat(path) if path.suffix == ".mat" else dict(np.load(path, allow_pickle=False))


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("form", ["descriptor", "standard"])
def test_the_matrices_give_the_response(suffix, degree, form, tmp_path):
    model = macromodel(random_system(0, n=6, degree=degree), Band(0, 10) if degree else None)
    data = written(model, tmp_path / f"a{suffix}", AT, form=form)
    assert mismatch(evaluate(SLOW, *(data[name] for name in "EABCD")), model.response(SLOW, AT)) < 1e-10
    assert np.array_equal(data["E"], np.eye(len(data["A"]))) == (form == "standard")


def test_a_second_order_model_keeps_its_matrices(tmp_path):
    model = macromodel(random_system(0, n=6, degree=2), Band(0, 10))
    data, s = written(model, tmp_path / "a.mat", AT), 2j * np.pi * 0.4
    H = data["C2"] @ np.linalg.solve(s**2 * data["M"] + s * data["damping"] + data["K"], data["B2"])
    assert pytest.approx(model.response(0.4, AT)[0], rel=1e-11) == H


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_the_affine_terms_give_any_other_point(suffix, tmp_path):
    model = macromodel(random_system(0, n=6, degree=2), Band(0, 10))
    data, s = written(model, tmp_path / f"a{suffix}"), 2j * np.pi * 0.4

    def at(name, factors=1.0):
        formulas = [str(np.ravel(text)[0]) for text in data[f"{name}_coefficients"].ravel()]
        weights = factors * np.array([parse_expression(text).evaluate(AT) for text in formulas])
        return np.tensordot(data[f"{name}_terms"], weights, (2 if suffix == ".mat" else 0, 0))

    H = at("C") @ np.linalg.solve(at("G", s ** data["G_powers"].ravel()), at("B"))
    assert pytest.approx(model.response(0.4, AT)[0], rel=1e-11) == H


def test_rounding_in_E_leaves_no_unstable_pole_and_no_singular_operating_point(tmp_path):
    model = macromodel(rotated(ladder(floating=True)))
    data = written(model, tmp_path / "a.mat")
    assert linalg.eigvals(data["A"], data["E"]).real.max() < -1e8
    assert mismatch(evaluate(SWEEP, *(data[name] for name in "EABCD")), model.response(SWEEP)) < 1e-10


def test_an_improper_model_has_no_standard_form(tmp_path):
    with pytest.raises(InputError, match="improper"):
        written(macromodel(ladder(2, "Z", sections=3)), tmp_path / "a.npz", form="standard")
