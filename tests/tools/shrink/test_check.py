"""Both netlists in ngspice."""

import numpy as np
import pytest

from mor_tasks.base.errors import InputError
from mor_tasks.export.check.ngspice import Plot
from mor_tasks.tools.shrink import reduction
from mor_tasks.tools.shrink.check.edges import compare
from mor_tasks.tools.shrink.stages import shrink_netlist
from mor_tasks.tools.shrink.summary import facts
from support.extraction import MODELS, bench, extracted
from support.shrunk import shrink, wire
from support.simulator import voltages

LINE = f"*\n.subckt line a b\n{wire('w', 'a', 'b', 40, 5.0, 1e-15)}.ends\n"
DRIVE = "V1 s 0 pulse(0 1 10p 10p 10p 90p 200p)\nR1 s a 100\nX1 a b line\n"


@pytest.fixture
def no_plot(monkeypatch, ngspice):
    monkeypatch.setattr("mor_tasks.tools.shrink.check.overlay.overlay", lambda *_: b"")


def checked(folder, netlist, text, **options):
    (folder / "bench.cir").write_text(text)
    return shrink(folder, netlist, check=folder / "bench.cir", **options).summary


def test_the_shifts_are_those_that_ngspice_gives_by_itself(tmp_path, ngspice):
    text = bench("in.sp", stop="0.6n", step="1p")
    summary = checked(tmp_path, extracted(), text)
    times = []
    for name in ("in.sp", "out.sp"):
        cards = [line for line in text.splitlines()[1:] if not line.startswith((".tran", ".end", ".save"))]
        t, v = voltages([x.replace("in.sp", str(tmp_path / name)) for x in cards], "tran 1p 0.6n", ["out1"])
        k = np.argmax(v[:, 0] > 0.9)
        times.append(np.interp(0.9, v[k - 1 : k + 1, 0], t[k - 1 : k + 1]))
    (edge,) = next(x for x in summary["check"]["signals"] if x["name"] == "v(out1)")["edges"]
    assert edge["rising"] and edge["shift"] == pytest.approx(times[1] - times[0], abs=2e-14)
    assert 0 < summary["check"]["largest_shift"] < 1e-12 and not summary["warnings"]
    assert (tmp_path / "out.sp.check.png").read_bytes().startswith(b"\x89PNG")
    assert "over 2 edges" in dict(facts(summary))["edge shift"]


def test_a_hierarchy_of_extracted_cells_keeps_its_timing(tmp_path, no_plot):
    top = ".subckt top vdd vss in0 out0 in1 out1\n"
    top += wire("m", "m0", "m1", 30, 3.0, 5e-16, "vss") + wire("n", "n0", "n1", 30, 3.0, 5e-16, "vss")
    top += wire("p", "vdd", "p1", 10, 0.3, 1e-15, "vss") + "Cc m:9 n:9 2f\n"
    top += "X1 p:5 vss in0 m0 in1 n0 buffers\nX2 p1 vss m1 out0 n1 out1 buffers\n.ends\n"
    summary = checked(
        tmp_path, extracted(stages=1, dspf=False) + top, bench("in.sp", name="top", stop="0.5n")
    )
    assert summary["resistors"]["after"] < summary["resistors"]["before"] / 3
    assert summary["check"]["edges"] == 2 and summary["check"]["largest_shift"] < 1e-12


@pytest.mark.parametrize(
    "text",
    [
        f"*\n.include in.sp\n{DRIVE}.op\n.tran 1p 200p\n.end\n",
        f"*\n.inc 'out.sp'\n{DRIVE}.tran 1p 200p\n",
        f"*\n.lib deep/all.lib rc\n{DRIVE}.tran 1p 200p\n.end\n",
        f"*\n.include in.sp\n{DRIVE}.control\nsave all\ntran 1p 200p\nwrite mine.raw\nquit\n.endc\n.end\n",
        f"*\n.include in.sp\n{DRIVE}.tran 1p 200p\n.control\nrun\nwrdata mine v(b)\n.endc\n.end\n",
    ],
)
def test_benches_as_people_write_them(text, tmp_path, no_plot):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep" / "all.lib").write_text("*\n.lib rc\n.include ../in.sp\n.endl\n")
    check = checked(tmp_path, LINE, text)["check"]
    assert {signal["name"] for signal in check["signals"]} == {"v(s)", "v(a)", "v(b)"}
    assert check["edges"] == 6 and 0 < check["largest_shift"] < 1e-12
    assert not list(tmp_path.glob("mine*"))


def test_what_the_bench_probes_stays(tmp_path, no_plot):
    check = checked(tmp_path, LINE, f"*\n.include in.sp\n{DRIVE}.save v(x1.w:17)\n.tran 1p 200p\n")["check"]
    assert [signal["name"] for signal in check["signals"]] == ["v(x1.w:17)"]


def test_a_whole_deck_is_its_own_bench(tmp_path, no_plot):
    (tmp_path / "deck.cir").write_text(f"{LINE}{MODELS}{DRIVE}.save v(b)\n.tran 1p 200p\n.end\n")
    summary = shrink_netlist(tmp_path / "deck.cir", tmp_path / "out.cir", check=tmp_path / "deck.cir").summary
    assert summary["check"]["edges"] == 2 and summary["check"]["largest_shift"] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"*\n{DRIVE}.tran 1p 200p\n", "does not include"),
        (f"*\n.include in.sp\n{DRIVE}", "with a transient, op"),
        (f"*\n.include in.sp\n{DRIVE}X2 a b nothing\n.tran 1p 200p\n", "unknown subckt"),
    ],
)
def test_a_bench_that_cannot_run_is_refused_before_writing(text, message, tmp_path, ngspice):
    with pytest.raises(InputError, match=message):
        checked(tmp_path, LINE, text)
    assert not (tmp_path / "out.sp").exists()


def test_without_ngspice(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs ngspice"):
        checked(tmp_path, LINE, "*\n")


@pytest.mark.parametrize(
    ("card", "key", "message"),
    [
        ("R1 a b 1k\nC1 b 0 5f", "warnings", "moves by"),
        ("R1 b 0 1", "warnings", "different edges"),
        ("X1 a b no", "failures", "not with"),
    ],
)
def test_a_wrong_replacement_is_noticed(card, key, message, tmp_path, monkeypatch, no_plot):
    wrong = f"*\n.subckt line a b\n{card}\n.ends\n".encode()
    monkeypatch.setattr(reduction, "replacement", lambda *_: (wrong, 1, 1))
    summary = checked(tmp_path, LINE, f"*\n.include in.sp\n{DRIVE}.save v(b)\n.tran 1p 200p\n")
    assert message in summary[key][0] and (summary["status"] == "failed") == (key == "failures")


def test_ringing_and_ripple_are_no_edges():
    t = np.linspace(0, 10, 4001)

    def run(shift):
        ringing = np.tanh(t - 5 - shift) + 0.05 * np.sin(60 * (t - shift))
        return Plot("tran", t, {"v(a)": ringing, "v(vdd)": 2 + 1e-3 * np.sin(t), "i(v1)": np.sin(t)})

    edge, quiet = compare(run(0), run(0.25))
    assert edge.shifts == pytest.approx([0.25], abs=1e-3) and not len(quiet.shifts) and not edge.unmatched


@pytest.mark.slow
@pytest.mark.parametrize(("name", "shift"), [("inv", 1e-12), ("rcosc", 5e-12)])
def test_real_extractions(name, shift, tmp_path, benchmarks, no_plot):
    folder = benchmarks / "post-layout"
    summary = shrink_netlist(
        folder / f"{name}.spice", tmp_path / "out.sp", check=folder / f"{name}-bench.cir"
    ).summary
    assert summary["nodes"]["after"] < summary["nodes"]["before"] / 2
    assert summary["check"]["edges"] >= 4 and summary["check"]["largest_shift"] < shift


AMPLIFIER = "*\n.subckt amp a y\nR1 a g 100\nR2 s 0 {}\nM1 y g s 0 nch w=4u l=1u\nC1 y 0 10f\n.ends\n"
BIASED = f"*\n{MODELS}.include in.sp\nV1 a 0 0.8 ac 1\nVd d 0 1.8\nRl d y 5k\nX1 a y amp\n"
OTHERS = ["op", "dc V1 0.6 1 0.1", "ac dec 2 1meg 1g", "noise v(y) V1 dec 2 1meg 1g"]


@pytest.fixture
def degenerated(monkeypatch, ngspice):
    """The replacement has 300 ohms at the source, where the original has 200."""
    monkeypatch.setattr(reduction, "replacement", lambda *_: (AMPLIFIER.format(300).encode(), 2, 1))


@pytest.mark.parametrize(
    "analyses",
    [
        "".join(f".{x}\n" for x in OTHERS),
        ".save v(y)\n" + "".join(f".{x}\n" for x in OTHERS),
        ".control\n" + "".join(f"{x}\nlet k=2\nif k>1\nprint all\nend\n" for x in OTHERS) + "quit\n.endc\n",
    ],
)
def test_every_kind_of_analysis_is_compared(analyses, tmp_path, degenerated):
    summary = checked(tmp_path, AMPLIFIER.format(200), BIASED + analyses)
    found = {x["analysis"]: x for x in summary["check"]["analyses"]}
    assert set(found) == {"op", "dc", "ac", "noise"} and all(
        x["largest_change"] > 0.005 for x in found.values()
    )
    cards = BIASED.splitlines()[1:]
    before, after = (
        voltages([x.replace("in.sp", str(tmp_path / name)) for x in cards], "dc V1 0.8 0.8 1", ["y"])[1][0, 0]
        for name in ("in.sp", "out.sp")
    )
    (y,) = (x for x in found["op"]["signals"] if x["name"] == "v(y)")
    assert [y["before"], y["after"], y["change"]] == pytest.approx(
        [before, after, after / before - 1], rel=1e-3
    )
    assert any("--analog" in warning for warning in summary["warnings"]) and not summary["failures"]
    assert "% at " in dict(facts(summary))["noise analysis"]


def test_an_offset_that_the_bench_computes_counts_at_its_own_size(tmp_path, degenerated):
    bench = f"{BIASED}Eoff off 0 y 0 1e-4\n.op\n"
    (op,) = checked(tmp_path, AMPLIFIER.format(200), bench)["check"]["analyses"]
    change = {x["name"]: x["change"] for x in op["signals"]}
    assert change["v(off)"] == pytest.approx(change["v(y)"], rel=1e-3) and change["v(y)"] > 0.005


def test_the_loops_of_a_bench_run(tmp_path, degenerated):
    loop = ".control\nforeach x 0.7 0.9\nalter V1 dc=$x\nop\nend\n.endc\n"
    analyses = checked(tmp_path, AMPLIFIER.format(200), BIASED + loop)["check"]["analyses"]
    found = sorted(x["before"] for one in analyses for x in one["signals"] if x["name"] == "v(a)")
    assert found == pytest.approx([0.7, 0.9])


@pytest.mark.parametrize(("limit", "status"), [("1%", "failed"), (0.5, "written")])
def test_a_limit_on_the_change(limit, status, tmp_path, degenerated):
    summary = checked(tmp_path, AMPLIFIER.format(200), f"{BIASED}.op\n", max_change=limit)
    assert summary["status"] == status and len(summary["failures"]) == (status == "failed")


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        (".op", {"max_shift": "1p"}, "no transient"),
        (".tran 1p 10p", {"max_change": "1%"}, "no op, dc"),
        (".op", {"max_change": "5"}, "no share"),
        (".op", {"max_shift": "soon"}, "--max-shift 'soon' is no time"),
    ],
)
def test_a_limit_that_cannot_be_judged_is_refused(analysis, options, message, tmp_path, ngspice):
    with pytest.raises(InputError, match=message):
        checked(tmp_path, AMPLIFIER.format(200), f"{BIASED}{analysis}\n", **options)
    assert not (tmp_path / "out.sp").exists()
