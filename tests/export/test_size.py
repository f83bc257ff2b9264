import pytest

from mor_tasks import InputError, run_study
from support import engineering, parts
from support.parts import study_of


def test_an_export_larger_than_the_original_is_warned_about(tmp_path):
    summary = run_study(study_of(tmp_path, parts.TREE, export__report=True), tmp_path / "out").summary
    cards = [line for line in (tmp_path / "out" / "small.cir").read_text().splitlines() if line[0] in "RCGL"]
    assert summary["elements"] == {"original": 15, "export": len(cards)}
    assert any("`macromor shrink`" in warning for warning in summary["warnings"])
    assert "15 in the original" in (tmp_path / "out" / "report.html").read_text()


def test_the_owner_of_a_small_part_is_not_sent_to_shrink(tmp_path):
    coil = "*\n.subckt coil a b\nR1 a m 0.1\nL1 m b 10n\nC1 a b 70f\n.ends\n"
    warnings = " ".join(run_study(study_of(tmp_path, coil), tmp_path / "out").summary["warnings"])
    assert "best used as it is" in warnings and "shrink" not in warnings


def test_a_smaller_one_is_not(tmp_path):
    summary = run_study(study_of(tmp_path, engineering.rc_net(200, 1), (0, 1e10)), tmp_path / "out").summary
    assert summary["elements"]["export"] < summary["elements"]["original"] == 398
    assert not any("faster" in warning or "shrink" in warning for warning in summary["warnings"])


def test_a_large_touchstone_file_is_written_only_on_request(tmp_path):
    summary = run_study(study_of(tmp_path, parts.TREE, export__points=8000), tmp_path / "a").summary
    assert not list((tmp_path / "a").glob("*.s8p")) and "macromor export" in summary["warnings"][-1]
    run_study(
        study_of(tmp_path, parts.TREE, export__points=8000, export__formats=["touchstone"]), tmp_path / "b"
    )
    assert (tmp_path / "b" / "small.s8p").is_file()


def test_a_thousand_ports_are_refused_at_once(tmp_path):
    with pytest.raises(InputError, match=r"1000 ports .* `macromor shrink`"):
        run_study(study_of(tmp_path, engineering.rc_mesh(40, 1000)))
