"""Circuits whose equations are singular at DC, against their responses in closed form."""

import numpy as np
import pytest

from mor_tasks import run_study
from mor_tasks.study.load import make_study

SECTIONS = 15
LINE = "".join(f"R{k} n{k} m{k} 0.1\nL{k} m{k} n{k + 1} 1n\nC{k} n{k + 1} 0 0.4p\n" for k in range(SECTIONS))


def open_line(s):
    Z = np.inf
    for _ in range(SECTIONS):
        Z = 0.1 + s * 1e-9 + 1 / (s * 0.4e-12 + 1 / Z)
    return Z


def run(tmp_path, cards, response, **tables):
    (tmp_path / "net.sp").write_text(f"* net\n.param g=1m\n.subckt net n0\n{cards}\n.ends\n")
    model = {"file": str(tmp_path / "net.sp"), "response": response}
    result = run_study(make_study({"model": model, "frequency": {"min": 0, "max": 1e9}, **tables}))
    assert result.passed, result.verification.failures
    assert "stands in for DC" in result.summary["assumptions"][-1]
    return result.model


@pytest.mark.parametrize(
    ("cards", "response", "exact"), [(LINE, "Z", open_line), ("L1 n0 0 1n", "Y", lambda s: 1 / (s * 1e-9))]
)
def test_a_pole_at_dc(tmp_path, cards, response, exact):
    f = np.geomspace(3, 1e9, 60)
    found = run(tmp_path, cards, response).response(f)[:, 0, 0]
    np.testing.assert_allclose(found, exact(2j * np.pi * f), rtol=1e-3)


def test_a_node_that_floats_only_at_a_corner(tmp_path):
    cards = "R1 n0 0 150\nC1 n0 x 1p\nC2 x 0 1p\nG1 x 0 x 0 {g}"
    model = run(tmp_path, cards, "S", parameters={"g": {"min": 0, "max": 2e-3}})
    assert model.response([0], {"g": 0})[0, 0, 0] == pytest.approx(0.5, abs=1e-8)
