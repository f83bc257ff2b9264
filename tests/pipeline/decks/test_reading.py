"""Which netlists are decks, what their outputs are, and what a deck cannot have."""

import pytest

from mor_tasks import InputError, export_macromodel, run_study
from mor_tasks.ingest.inspection.facts import inspect_model
from mor_tasks.ingest.inspection.starter import starter_study
from mor_tasks.ingest.read import read_model, read_original
from mor_tasks.study.sources import find_study
from support.decks import run_deck, supply_grid

RC = "R1 a b 1k\nC1 b 0 1n"
STEP = f"V1 a 0 PWL(0 0 1u 1)\n{RC}"
PRINTED = ".tran 10n 5u\n.print tran v(b)"


def study(folder, text, **settings):
    (folder / "deck.cir").write_text(f"* deck\n{text}\n")
    return find_study(folder / "deck.cir", {key.replace("__", "."): x for key, x in settings.items()})


def read(folder, text, **settings):
    return read_original(study(folder, text, **settings))


def test_what_ran_as_a_network_still_does(tmp_path):
    band = {"min": 0, "max": 1e6}
    assert read(tmp_path, f"{STEP}\n{PRINTED}").drive
    assert read(tmp_path, f"{STEP}\n{PRINTED}", frequency=band).ports.names == ("a",)
    assert read(tmp_path, f"{STEP}\n{PRINTED}", model__ports=["b"]).ports.names == ("b",)
    assert read(tmp_path, "V1 a 0 1\nR1 a b 1\nR2 b 0 1\n.op\n.print op v(b)").ports
    assert read_model(study(tmp_path, f"{STEP}\n{PRINTED}")).ports
    assert read(tmp_path, f"{STEP}\n{PRINTED}", frequency=band, model__outputs=["b"]).drive.outputs == (
        "v(b)",
    )


def test_a_bench_around_a_subcircuit_is_a_deck_without_a_band(tmp_path):
    part = ".subckt rc a b\nR1 a m 1k\nVs m b 0\nC1 b 0 1n\n.ends"
    text = f"{part}\nV1 s 0 PWL(0 0 1u 1)\nX1 s t rc\n.tran 10n 5u\n.print tran v(x1.m) i(v.x1.vs) v(t)"
    assert read(tmp_path, text).drive.outputs == ("v(x1.m)", "i(v.x1.vs)", "v(t)")


@pytest.mark.parametrize(
    ("cards", "outputs"),
    [
        (".tran 10n 5u\n.plot tran V(b) (0,1)\n.probe i(V1)\n.save v(a, b)", ("v(b)", "i(V1)", "v(a,b)")),
        (".tran 5u\n.print tran {V(b)+0.2} v(B)", ("v(b)",)),
        (".control\ntran 10n 5u\nplot b v1#branch\n.endc", ("i(v1)", "v(b)")),
        (".tran 10n 5u\n.meas tran rise when v(b)=0.5", ("v(b)",)),
        (".tran 10n 5u\n.print tran i(R1) i(C1)", ("i(R1)", "i(C1)")),
    ],
)
def test_the_outputs_are_what_the_deck_looks_at(cards, outputs, tmp_path):
    assert read(tmp_path, f"{STEP}\n{cards}").drive.outputs == outputs


def test_the_current_of_any_element(tmp_path):
    result = run_deck(tmp_path, f"{STEP}\n.tran 10n 5u\n.print tran i(R1) i(C1) i(V1)", tmp_path / "out")
    table = result.waveforms
    assert table["i(R1)"].max() == pytest.approx(0.632e-3, rel=1e-3)
    assert table["i(C1)"].to_numpy() == pytest.approx(-table["i(V1)"].to_numpy(), abs=1e-9)
    assert ".print tran i(R1) i(V_C1) i(V1)" in (result.out / "deck.cir").read_text()


def test_sources_of_one_shape_share_an_input(tmp_path):
    loads = "I1 b 0 PWL(0 1m 1u 3m 2u 2m)\nI2 a 0 PWL(0 0 1u -6m 2u -3m)\nI3 b a PWL(0 0 1u 1m 2u 1m)"
    system = read(tmp_path, f"{loads}\nR0 a 0 1k\n{RC}\n{PRINTED}")
    assert [wave.kind for wave in system.drive.inputs] == ["polyline", "polyline", "level"]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (f"V1 a 0 SFFM(0 1 1meg 5 1k)\n{RC}\n{PRINTED}", 2, "'sffm' of V1 is not supported"),
        (f"V1 a 0 PWL file=wave.txt\n{RC}\n{PRINTED}", 2, "'file' of V1 is not supported"),
        (f"V1 a 0 PWL(0 0 2u 1 1u 0)\n{RC}\n{PRINTED}", 2, "times that do not rise"),
        (f"V1 a 0 PWL(0 0 2u)\n{RC}\n{PRINTED}", 2, "a time without a value"),
        (f"V1 a 0 PULSE(0)\n{RC}\n{PRINTED}", 2, "too few or too many"),
        (f"V1 a 0 PULSE(0 1 0 1n 1n 2u 1u)\n{RC}\n{PRINTED}", 2, "longer than its period"),
        (f"V1 a 0 PULSE(0 1 0 1f 1f 1f 1p)\n{RC}\n{PRINTED}", 2, "more than 200,000 corners"),
        (f"V1 a 0 SIN(0 1 10g)\n{RC}\n{PRINTED}", 2, "more than 2,000 cycles"),
        (f"B1 a 0 V=sin(1e6*time)\n{RC}\n{PRINTED}", 2, "depends on time"),
        (f"{STEP}\n.ic v(b)=1\n{PRINTED}", 5, "start values"),
        (f"{STEP} ic=1\n.tran 10n 5u uic\n.print tran v(b)", 4, "start value of C1"),
        (f"{STEP}\n.tran 5u 10n 20n\n.print tran v(b)", 5, "out of order"),
        (f"{STEP}\n.ac list 1k\n.print ac v(b)", 5, "cannot read the .ac card"),
        (f"{STEP}\n.tran 10n 5u\n.print tran v(c)", 6, "no node 'c'"),
        (f"{STEP}\n.tran 10n 5u\n.print tran i(V9)", 6, "names no element"),
        (f"{STEP}\nI2 b far 1m\n{PRINTED}", 5, "nothing else connects to"),
        (f"{STEP}\n.ac dec 10 1k 1meg\n.print ac v(b)", None, "no source drives"),
        (f"{STEP}\n.tran 10n 5u", None, "--output"),
    ],
)
def test_refusals(text, line, words, tmp_path):
    with pytest.raises(InputError) as caught:
        run_deck(tmp_path, text)
    assert words in str(caught.value)
    assert caught.value.line == line


def test_too_many_timings_are_refused_at_once(tmp_path):
    loads = "\n".join(f"I{k} b 0 PULSE(0 1m {k}n 1n 1n 5n)" for k in range(1, 200))
    with pytest.raises(InputError, match="with I129 the sources have more than 128 distinct waveforms"):
        run_deck(tmp_path, f"V1 a 0 0\n{RC}\n{loads}\n{PRINTED}")


def test_a_timing_cannot_be_a_parameter(tmp_path):
    text = f".param tr=1u\nV1 a 0 PWL(0 0 {{tr}} 1)\n{RC}\n{PRINTED}"
    assert run_deck(tmp_path, text).passed
    with pytest.raises(InputError, match="must be one finite number"):
        run_deck(tmp_path, text, parameters={"tr": {"min": 1e-6, "max": 2e-6}})


def test_keys_of_a_network_do_not_mix_with_outputs(tmp_path):
    with pytest.raises(InputError, match=r"model\.ports is for a network"):
        run_deck(tmp_path, f"{STEP}\n{PRINTED}", model__outputs="v(b)", model__ports=["a"])
    with pytest.raises(InputError, match="needs a deck"):
        run_deck(tmp_path, STEP, reduction__error="swing", frequency={"min": 0, "max": 1e6})


def test_what_else_the_deck_would_run_is_a_warning_in_the_export_too(tmp_path):
    control = ".control\nalter R1 2k\n.endc"
    result = run_deck(tmp_path, f"{STEP}\n{PRINTED}\n.dc V1 0 1 0.1\n{control}", tmp_path / "out")
    for words in ("and so not: .dc", "'alter R1 2k'"):
        assert any(words in warning for warning in result.summary["warnings"])
        assert words in (result.out / "deck.cir").read_text()


def test_a_deck_has_no_pins_and_a_network_no_waveforms(tmp_path):
    deck = run_deck(tmp_path, f"{STEP}\n{PRINTED}").model
    for name, options in (("a.va", {}), ("a.lib", {"corners": True}), ("a.cir", {"reference": "ref"})):
        with pytest.raises(InputError, match=r"deck has its own|no parameter"):
            export_macromodel(deck, tmp_path / name, **options)
    network = run_deck(tmp_path, STEP, frequency={"min": 0, "max": 1e6}).model
    with pytest.raises(InputError, match="no sources of its own"):
        export_macromodel(network, tmp_path / "a.csv")


def test_inspect_shows_a_deck_and_its_starter_runs(tmp_path):
    grid = study(tmp_path, supply_grid(8))
    assert len(inspect_model(grid).lists["outputs of the deck"]) == 10
    (tmp_path / "grid.toml").write_text(starter_study(grid, tmp_path / "grid.toml"))
    assert run_study(tmp_path / "grid.toml").passed
