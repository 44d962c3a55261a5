import hashlib
import json

import networkx as nx
import pytest

import ssplace
from ssplace import InputError, random_network
from ssplace.jobs.random_networks import SHAPES


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("stages", [1, 2, 3, 4, 9, 30])
def test_a_network_has_its_size_and_its_shape(shape, stages):
    for seed in range(5):
        graph = random_network(stages, shape=shape, seed=seed).to_networkx()
        assert len(graph) == stages
        assert nx.is_weakly_connected(graph)
        assert nx.is_tree(graph.to_undirected()) == (shape != "general" or stages < 3)
        if shape in ("serial", "assembly"):
            assert max(customers for _, customers in graph.out_degree) <= 1
        if shape in ("serial", "distribution"):
            assert max(suppliers for _, suppliers in graph.in_degree) <= 1


def test_a_seed_gives_the_same_network_everywhere_and_another_seed_another():
    documents = [random_network(12, shape, seed=7).to_dict() for shape in SHAPES]
    digest = hashlib.sha256(json.dumps(documents, sort_keys=True).encode()).hexdigest()
    assert digest[:12] == "a1ae1619f3ad"
    assert random_network(12, seed=7).stages != random_network(12, seed=8).stages


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_can_be_solved(shape):
    assert ssplace.solve(random_network(4, shape=shape, seed=1), resolution=8).targets_met


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "stages"), (("many",), "stages"), ((5, "ring"), "serial, assembly"), ((5, "tree", -1), "seed")],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        random_network(*arguments)
