"""Files of format version 3. Never write them again: they stand for the files that users have kept."""

from pathlib import Path

import pandas as pd
import pytest

import mor_tasks

STORED = Path(__file__).with_name("version-3")


def test_a_deck_opens_with_every_kind_of_source():
    model = mor_tasks.load_macromodel(STORED / "deck.h5")
    kinds = {wave.kind for wave in model.system.drive.inputs}
    assert kinds == {"level", "phasor", "pulse", "polyline", "sine", "exponential"}
    expected = pd.read_csv(STORED / "waves.csv").to_numpy()
    assert model.waveforms({"r": 1.5}).to_numpy() == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_a_network_opens_with_its_dc_sources():
    system = mor_tasks.load_macromodel(STORED / "bias.h5").system
    assert system.offsets(system.box.nominal) == pytest.approx([85 * 50 / 60 / 50**0.5])
