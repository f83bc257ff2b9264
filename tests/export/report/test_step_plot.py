import numpy as np
import pytest
from scipy import signal

from mor_tasks.export.report.plots.figures import draw_plots
from mor_tasks.export.report.plots.step import step_outputs
from support.report import case


def test_the_step_is_scipys():
    model, times = case("second order").model, np.linspace(0, 20, 201)
    E, A, B, C, D = model.descriptor()
    system = np.linalg.solve(E, A), np.linalg.solve(E, B)[:, 1:], C, D[:, 1:]
    expected = signal.lsim(system, np.minimum(times / 0.5, 1), times)[1]
    np.testing.assert_allclose(step_outputs(model.modal_form(), 1, 0.5, times), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "settles"), [("from DC", True), ("plain", True), ("lossless", False), ("pole at DC", False)]
)
def test_the_caption_says_what_the_plot_cannot_show(name, settles):
    caption = next(plot.caption for plot in draw_plots(case(name)) if plot.name == "step")
    assert ("not settled" not in caption) == settles
    assert ("error is unknown" in caption) == (name != "from DC")
