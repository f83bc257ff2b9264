import numpy as np

from mor_tasks.certify.problem.problem import Problem
from mor_tasks.certify.sampling.veering import veering_points
from mor_tasks.ingest.read import read_model
from support import engineering
from support.parts import study_of
from support.random_circuits import random_tanks


def meetings(folder, text, top, box):
    study = study_of(folder, text, (0, top), box)
    problem = Problem.pose(read_model(study), study)
    return veering_points(problem.whole, problem.domain, 40, np.random.default_rng(0))


def test_pairs_and_triples_of_tanks_are_tuned_alike(tmp_path):
    circuit = random_tanks(21)
    tanks = np.array([element[3] for element in circuit.elements if element[0] == "C" and element[4]])
    points = meetings(tmp_path, circuit.netlist(), 3e9, circuit.parameters)
    apart = np.diff(np.sort(np.log(points * tanks)), axis=1)
    assert len(points) == 40 and (points >= 0.8).all() and (points <= 1.25).all()
    # At random points, a pair is this close once in six, and all three once in a hundred.
    assert np.mean(apart.min(axis=1) < 0.02) > 0.7 and np.mean(apart.sum(axis=1) < 0.03) > 0.2


def test_a_network_without_sharp_poles_has_none(tmp_path):
    assert meetings(tmp_path, engineering.rc_net(20, 1), 1e11, {"rs": (0.5, 2)}).shape == (0, 1)
