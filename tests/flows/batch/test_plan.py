import pytest

from mor_flows.batch.plan import plan_batch, plan_study, plan_sweep
from mor_tasks.base.errors import InputError
from support.flows import SPEF, spef_of, write_ladder

BAND = {"frequency.min": 0, "frequency.max": 1e10}


def test_no_two_studies_share_a_folder_or_leave_the_root(tmp_path):
    for k, name in enumerate(["bus", "bus", "BUS", "a/b", "a:b", "../up"]):
        (tmp_path / f"{k}.toml").write_text(f"name = '{name}'")
    (tmp_path / "pyproject.toml").write_text("[project]")
    jobs = plan_batch(str(tmp_path), str(tmp_path / "out")).jobs
    assert len({job.out.name.lower() for job in jobs}) == len(jobs) == 6
    assert {job.out.resolve().parent for job in jobs} == {tmp_path / "out"}


def test_nets_are_all_by_default_and_a_net_keeps_its_folder(tmp_path):
    (tmp_path / "top.spef").write_text(SPEF)
    (tmp_path / "top.toml").write_text(
        "[model]\nfile = 'top.spef'\nnets = ['u1/bus[1]', '*[1]']\n[frequency]\nmin = 0\nmax = 1e9"
    )
    every = {job.name: job.out for job in plan_batch(str(tmp_path / "top.spef"), None, BAND).jobs}
    (chosen,) = plan_batch(str(tmp_path / "top.toml")).jobs
    assert set(every) == {"clk", "u1/bus[0]", "u1/bus[1]"}
    assert chosen.study.model.nets == ("u1/bus[1]",) and chosen.out == every["u1/bus[1]"]
    with pytest.raises(InputError, match="no net matches"):
        plan_batch(str(tmp_path / "top.spef"), overrides={"model.nets": ["data*"]})


def test_a_batch_with_nothing_to_do_is_refused(tmp_path):
    with pytest.raises(InputError, match="no study"):
        plan_batch(str(tmp_path))
    with pytest.raises(InputError, match="neither a folder nor"):
        plan_batch("gyroscope")


def test_a_sweep_is_the_product_of_its_lists(tmp_path):
    study = str(write_ladder(tmp_path))
    jobs = plan_sweep(study, {"reduction.q": [1, 2], "training.level": [0, 1, 2]}).jobs
    assert {(job.study.reduction.q, job.study.training.level) for job in jobs} == {
        (q, level) for q in (1, 2) for level in (0, 1, 2)
    }
    assert len({job.out for job in jobs}) == 6
    with pytest.raises(InputError, match=r"belongs under \[reduction\]"):
        plan_sweep(study, {"tolerance": [0.1, 0.01]})


def test_the_checkpoint_follows_the_result_folder(tmp_path):
    study = str(write_ladder(tmp_path))
    first, same, other = (plan_study(study, str(tmp_path / out)).key for out in ("a", "b/../a", "b"))
    assert first == same != other


def test_a_sweep_of_a_million_combinations_is_refused_before_it_is_planned(tmp_path):
    vary = {key: list(range(1, 101)) for key in ("training.seed", "verification.seed", "reduction.max_order")}
    with pytest.raises(InputError, match=r"1,000,000 combinations .* limit of 10,000"):
        plan_sweep(str(write_ladder(tmp_path)), vary)


def test_names_that_a_simulator_confuses_are_told_apart_whichever_nets_are_chosen(tmp_path):
    nets = ["u1/clk", "u1_clk", "u1.clk", "EN", "en", "alone"]
    (tmp_path / "top.spef").write_text(spef_of(nets))

    def names(**overrides):
        jobs = plan_batch(tmp_path / "top.spef", None, BAND | overrides).jobs
        return {job.name: (job.out, job.study.export.subckt or job.name) for job in jobs}

    every = names()
    assert len({subckt.lower() for _, subckt in every.values()}) == len(nets)
    assert (every["u1_clk"][1], every["alone"][1]) == ("u1_clk", "alone")
    assert names(**{"model.nets": ["u1/clk"]}) == {"u1/clk": every["u1/clk"]}
    assert len({subckt for _, subckt in names(**{"export.subckt": "net"}).values()}) == len(nets)


@pytest.mark.parametrize(
    ("overrides", "words"), [({}, "no band"), (BAND | {"parameters.r": {"min": 1, "max": 2}}, "r_scale")]
)
def test_a_mistake_that_all_nets_share_is_one_refusal(tmp_path, overrides, words):
    (tmp_path / "top.spef").write_text(SPEF)
    with pytest.raises(InputError, match=words):
        plan_batch(tmp_path / "top.spef", None, overrides)


def test_a_study_that_cannot_be_loaded_keeps_its_name(tmp_path):
    (tmp_path / "file.toml").write_text('name = "bus"\n[model\nname = "other"')
    assert plan_study(tmp_path / "file.toml").name == "bus"


def test_touchstone_files_are_taken_from_a_folder_without_studies_but_exports_are_not(tmp_path):
    (tmp_path / "wide.s1p").write_text("! written by macromor\n# GHz S RI R 50\n1 0 0\n")
    (tmp_path / "probe.S1P").write_text("# GHz S RI R 50\n1 0 0\n")
    assert [job.name for job in plan_batch(tmp_path).jobs] == ["probe"]
    write_ladder(tmp_path)
    assert [job.name for job in plan_batch(tmp_path).jobs] == ["line"]
