"""The same few physical parts go in as each kind of input, and the same is asked of every macromodel."""

import numpy as np
import pytest

from mor_tasks import build_system, reduce_model, run_study, verify_macromodel
from mor_tasks.study.load import make_study

CHECKS = ["error", "dc", "loss", "stability", "passivity", "hidden_entries"]
FREQUENCIES = np.geomspace(1e3, 1e9, 73)
SIZES = (1.0, 1.2, 1.5, 1.8, 2.2)
NOMINAL = 1.5

# Each part lies in series between two ports: (R, L, C) in a row, and a resistor across the coil.
PARTS = {
    "capacitor": lambda size: (3e-3, 0.4e-9, size * 10e-6, None),
    "small capacitor": lambda size: (0.13, 0.25e-9, size * 100e-12, None),
    "coil": lambda size: (0.05 * size, size * 1e-4, None, 5e3),
}


def impedance(part, size, frequencies):
    R, L, C, across = PARTS[part](size)
    s = 2j * np.pi * np.asarray(frequencies)
    coil = s * L if across is None else s * L * across / (s * L + across)
    return R + coil + (1 / (s * C) if C else 0)


def save_touchstone(path, part, size):
    Z = impedance(part, size, FREQUENCIES)
    back, through = Z / (Z + 100), 100 / (Z + 100)
    S = np.column_stack([back, through, through, back])
    np.savetxt(path, np.column_stack([FREQUENCIES, S.view(float)]), fmt="%.12g", header="Hz S RI R 50")
    return str(path)


def as_netlist(part, folder):
    R, L, C, across = PARTS[part](NOMINAL)
    cards = [f"R1 a m {R}", f"L1 m {'n' if C else 'b'} {L}", f"C1 n b {C}" if C else f"R2 m b {across}"]
    (folder / "part.sp").write_text("\n".join(["* part", ".subckt part a b", *cards, ".ends"]))
    return run_study(folder / "part.sp", overrides={"frequency": {"min": 1e3, "max": 1e9}})


def as_matrices(part, folder):
    """The admittance. Its states are the current in R, and the voltage of C or the current in the coil."""
    R, L, C, across = PARTS[part](NOMINAL)
    if C:
        E, A = np.diag([L, C]), np.array([[-R, -1.0], [1.0, 0.0]])
    else:
        E, A = np.diag([0.0, L]), np.array([[-R - across, across], [across, -across]])
    B = np.array([[1.0, -1.0], [0.0, 0.0]])
    system = build_system({"E": E, "A": A, "B": B, "C": B.T}, response="Y")
    return reduce_model(system, (1e3, 1e9))


def as_touchstone(part, folder):
    return run_study(save_touchstone(folder / "part.s2p", part, NOMINAL))


def as_family(part, folder, **reduction):
    exports = [{"file": save_touchstone(folder / f"{size}.s2p", part, size), "size": size} for size in SIZES]
    return run_study(
        make_study({"model": {"exports": exports}, "reduction": {"tolerance": 3e-3, **reduction}})
    )


def impedance_of(model, frequencies):
    with np.errstate(all="ignore"):
        H = model.response(frequencies, {"size": NOMINAL} if model.parameters else None)[:, 1, 0]
        return -1 / H if model.system.ports.response == "Y" else 100 * (1 - H) / H


FAMILY_LOSES = pytest.mark.xfail(strict=True, reason="the fit of a family is not yet weighted by the loss")


@pytest.mark.filterwarnings("ignore::mor_tasks.ExtrapolationWarning")
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "made", [as_netlist, as_matrices, as_touchstone, pytest.param(as_family, marks=pytest.mark.slow)]
)
def test_a_part_keeps_its_loss_and_its_dc_through_every_input(made, part, tmp_path, request):
    if made is as_family and part != "coil":
        request.applymarker(FAMILY_LOSES)
    result = made(part, tmp_path)
    checks = result.summary["checks"]
    assert result.passed, result.summary["failures"]
    assert {name: check["outcome"] for name, check in checks.items()} == dict.fromkeys(CHECKS, "passed")
    between = np.geomspace(1.1e3, 0.9e9, 40)
    true, found = impedance(part, NOMINAL, between), impedance_of(result.model, between)
    # Twelve digits of S show a resistance only down to about 1e-5 of Z^2 / z0.
    shown = true.real > 1e-7 * np.abs(true) ** 2
    assert shown.sum() > 10
    assert found.real[shown] == pytest.approx(true.real[shown], rel=0.05)
    at_dc = abs(impedance_of(result.model, [1e-6])[0])
    assert at_dc == pytest.approx(0.05 * NOMINAL, rel=0.05) if part == "coil" else at_dc > 5e7


def with_other_part(monkeypatch, part, folder, change):
    """A fitted macromodel of the part after `change`, and the file of the true part."""
    true = save_touchstone(folder / "true.s2p", part, NOMINAL)
    values = PARTS[part](NOMINAL)
    monkeypatch.setitem(PARTS, part, lambda size: change(*values))
    return as_touchstone(part, folder).model, true


def test_a_wrong_esr_fails_though_s_is_within_the_tolerance(monkeypatch, tmp_path):
    model, true = with_other_part(monkeypatch, "capacitor", tmp_path, lambda R, *rest: (10 * R, *rest))
    found = verify_macromodel(model, true)
    assert found.error < 1e-3 and not found.passed
    assert [found.checks[name].outcome for name in ("error", "loss")] == ["passed", "failed"]
    assert "ESR is 0.03 ohm and the original's 0.003 ohm" in found.failures[0]

    waived = verify_macromodel(
        model, make_study({"model": {"file": true}, "reduction": {"error": "absolute"}})
    )
    assert waived.passed and waived.checks["loss"].outcome == "warned"
    assert waived.checks["loss"].reason in waived.warnings


def test_a_leak_that_the_samples_rule_out_is_warned_of(tmp_path):
    true = save_touchstone(tmp_path / "true.s2p", "capacitor", NOMINAL)
    (tmp_path / "leaky.sp").write_text(
        "* c\n.subckt c a b\nR1 a m 3m\nL1 m n 0.4n\nC1 n b 15u\nR2 n b 10meg\n.ends\n"
    )
    leaky = run_study(tmp_path / "leaky.sp", overrides={"frequency": {"min": 1e3, "max": 1e9}}).model
    check = verify_macromodel(leaky, true).checks["dc"]
    assert check.outcome == "warned" and "blocks DC, but the macromodel has 1e+07 ohm" in check.reason


@pytest.mark.slow
def test_a_family_never_passes_with_a_wrong_loss(tmp_path):
    result = as_family("capacitor", tmp_path)
    found = impedance_of(result.model, FREQUENCIES)
    keeps_esr = np.allclose(found.real, impedance("capacitor", NOMINAL, FREQUENCIES).real, rtol=0.05)
    assert result.passed == keeps_esr == (result.summary["checks"]["loss"]["outcome"] == "passed")


def test_a_check_that_an_input_cannot_make_is_listed():
    rod = build_system({"A": -np.diag([1.0, 2.0, 3.0]), "B": np.ones((3, 1))})
    checks = reduce_model(rod, (0.1, 1)).summary["checks"]
    assert list(checks) == CHECKS
    assert [name for name in CHECKS if checks[name]["outcome"] == "not made"] == ["dc", "loss", "passivity"]
    assert all(check["reason"].endswith(".") for check in checks.values())
