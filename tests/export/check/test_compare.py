"""ngspice confirms the export of every netlist that it can run, and a misread cannot pass."""

import json
import re
from pathlib import Path

import pytest

from mor_tasks import InputError, run_study
from mor_tasks.ingest.spice.syntax import plain
from support import engineering
from support.decks import ladder, run_deck, supply_grid
from support.flows import macromor
from support.manual import ROOT
from support.netlists import NETLISTS

pytestmark = pytest.mark.usefixtures("ngspice")

CHECKED = {"verification.check": True, "export.report": False}
FILES = [
    *sorted((ROOT / "tests" / "pipeline" / "circuits").glob("*.sp")),
    *sorted((ROOT / "tests" / "ingest" / "spice" / "cases").iterdir()),
    ROOT / "tests" / "compatibility" / "release-1" / "line.sp",
    ROOT / "datasets" / "examples" / "rlc-bus" / "rlc-bus.sp",
]
SETTINGS = {
    "ambient.sp": {"frequency.max": 10},
    "lines.sp": {"model.subckt": "txl"},
    "undeclared_parameter_cannot_be_given.sub": {"parameters.rval": {"min": 33, "max": 33}},
}
# ngspice does not read these: they are in another dialect, or have flaws on purpose.
FOREIGN = {
    "dspf_with_cell_instance.dspf",
    "encrypted_ltspice_library.lib",
    "ltspice_standard_lib_line.net",
    "rational_laplace_source.sp",
    "skin_effect_inductor.sp",
    "spectre_syntax.scs",
    "stray_ends_blocks_whole_library.lib",
    "unclosed_other_subckt_blocks_library.lib",
}
GENERATED = {
    "pdn": lambda: engineering.pdn(6, 4),
    "rc_net": lambda: engineering.rc_net(200),
    "coupled_lines": lambda: engineering.coupled_lines(20),
    "rc_mesh": lambda: engineering.rc_mesh(8, 6),
    "rc_bus": lambda: engineering.rc_bus(3, 10),
    "metal_stack": lambda: engineering.metal_stack(3, 8),
    "active_filter": lambda: engineering.active_filter(2, 3),
    "sources": lambda: NETLISTS[1].replace(" Rpar=1k", "").replace("w>0 ? I(R2)/3 : 1p*ddt(V(a))", "I(V1)/3"),
}


def checked(path, top=1e9, **settings):
    return run_study(path, overrides=CHECKED | {"frequency.min": 0, "frequency.max": top} | settings)


@pytest.mark.parametrize("path", [path for path in FILES if path.name not in FOREIGN], ids=lambda x: x.name)
def test_our_netlists(path):
    result = checked(path, **SETTINGS.get(path.name, {}))
    assert result.passed, result.summary["failures"]
    assert result.summary["check"]["error"] < 0.01


@pytest.mark.parametrize("name", GENERATED)
def test_our_generated_netlists(name, tmp_path):
    (tmp_path / "part.sp").write_text(GENERATED[name]())
    result = checked(tmp_path / "part.sp", 1e6 if name == "active_filter" else 1e9)
    assert result.passed, result.summary["failures"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MINDUCTORS.cir", "RLC_ladder100.cir", "clock_tree.sp", "rlc_tranline.cir"])
def test_public_netlists(name, benchmarks):
    result = checked(benchmarks / "spice" / name)
    assert result.passed, result.summary["failures"]


@pytest.mark.parametrize(
    "settings",
    [
        {"model.ports": ["a", ["m", "b"]], "model.subckt": "part"},
        {"model.ground": ["b"]},
        {"model.response": "Y"},
        {"model.response": "Z"},
        {"frequency.min": 1e8},
        {"parameters.r": {"min": 20, "max": 40}},
        {"parameters.k": {"min": 2, "max": 3}, "parameters.temp": {"min": 80, "max": 90}},
        {"model.scale.c": "C*", "parameters.c": {"min": 0.5, "max": 2, "nominal": 1.5}},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_the_bench_follows_the_study(settings, tmp_path):
    part = "R1 a m {r*k} tc1=4m\nL1 m b 3n\nC1 m 0 2p\nR2 b s 90\nV1 s 0 1.5"
    bench = "X1 p q part\nV9 p 0 1\nR9 q 0 1\n.tran 1n 1u\n.end"
    (tmp_path / "part.sp").write_text(f"a title\n.param k=1\n.subckt part a b r=10\n{part}\n.ends\n{bench}\n")
    result = checked(tmp_path / "part.sp", **settings)
    assert result.passed, result.summary["failures"]


def test_the_ports_of_a_top_level_replace_its_sources(tmp_path):
    result = run_deck(tmp_path, f"V1 in 0 AC 1\n{ladder(4)}", frequency={"min": 0, "max": 1e9}, **CHECKED)
    assert result.passed, result.summary["failures"]


@pytest.mark.parametrize("is_deck", [True, False])
def test_a_misread_fails(is_deck, tmp_path, monkeypatch):
    read = plain._number
    monkeypatch.setattr(plain, "_number", lambda token, notes: 2e-12 if token == "1p" else read(token, notes))
    text = f"V1 in 0 PULSE(0 1 0 0.2n 0.2n 1n)\n{ladder(4)}\n.tran 5p 3n\n.print tran v(out)"
    settings = {} if is_deck else {"frequency": {"min": 0, "max": 1e9}}
    assert run_deck(tmp_path, text, **settings).passed
    result = run_deck(tmp_path, text, tmp_path / "out", **settings, **CHECKED)
    assert not result.passed
    assert "of the export differs from the original's" in result.summary["failures"][0]
    assert result.summary["check"]["error"] > 0.02
    assert "Status: FAILED" in (result.out / "deck.cir").read_text()


def test_a_check_that_cannot_be_made_is_no_pass():
    result = checked(ROOT / "tests" / "pipeline" / "circuits" / "lines.sp", **{"model.subckt": "single"})
    assert not result.passed
    assert result.summary["check"] == {"error": None, "speedup": None}
    assert result.summary["failures"][0].startswith("The check was not made: ngspice cannot run the original")


def test_it_needs_a_netlist_and_ngspice(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="needs a SPICE netlist"):
        run_study("spiral-inductor", overrides=CHECKED)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs ngspice"):
        run_deck(tmp_path, supply_grid(6), **CHECKED)


def test_the_command(tmp_path):
    (tmp_path / "grid.cir").write_text(supply_grid(6))
    run = macromor("run", "grid.cir", "--output", "v(a0_0)", "--check", "--direct", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert re.search(r"in ngspice +the difference is .*% of the swing", run.stdout)
    check = json.loads(Path(tmp_path, "results", "grid", "summary.json").read_text())["check"]
    assert check["error"] < 0.01 < check["speedup"]
    (tmp_path / "grid.cir").write_text(supply_grid(6).replace(".end\n", ".end\nRlate a0_0 0 5\n"))
    assert macromor("run", "grid.cir", "--check", "--direct", cwd=tmp_path).returncode == 3
