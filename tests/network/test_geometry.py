import numpy as np

from leakcore.network.geometry import link_distances_m, node_distances_m, node_pipe_length_m


def test_distance_follows_the_pipes_not_the_crow(town):
    (from_corner,) = node_distances_m(town, np.array([town.node_index["J11"]]))
    assert from_corner[town.node_index["J33"]] == 4 * 150


def test_pipes_are_measured_from_centre_to_centre(town):
    (from_first,) = link_distances_m(town, np.array([town.link_index["E11"]]))
    assert [from_first[town.link_index[pipe]] for pipe in ("E11", "E12", "E13")] == [0, 150, 300]


def test_every_metre_of_pipe_belongs_to_one_node(town):
    assert node_pipe_length_m(town).sum() == town.length_m.sum()
