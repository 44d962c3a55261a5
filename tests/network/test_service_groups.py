import pytest

import ssplace
from ssplace import InputError, Link, Network, Stage
from ssplace.io.networks import load_all
from ssplace.network.records import ServiceGroup


def shops(*groups):
    stages = [Stage(name, holding_cost=1, demand_rate=2) for name in ("North", "South; East")]
    links = [Link("Depot", stage.name, transit_time=1) for stage in stages]
    return Network([Stage("Depot", holding_cost=1, supply_time=5), *stages], links, service_groups=groups)


GROUPED = shops(ServiceGroup("all", 0.9), ServiceGroup("=far", 0.95, stages=["South; East"]))


@pytest.mark.parametrize("target", ["n.toml", "n.json", "n.xlsx", "folder"])
def test_every_format_keeps_the_groups(target, tmp_path):
    ssplace.save(GROUPED, tmp_path / target)
    assert ssplace.load(tmp_path / target) == GROUPED


def test_copies_keep_the_groups():
    assert GROUPED.service_groups[1].stages == ("South; East",)
    assert Network.from_networkx(GROUPED.to_networkx()) == GROUPED
    assert GROUPED.with_stage("North", max_stock=3).service_groups == GROUPED.service_groups


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (ServiceGroup("g", 0.9, stages=["Nort"]), r"service group 2 \('g'\), stages: unknown stage 'Nort'"),
        (ServiceGroup("g", 0.9, stages=["North", "North"]), "twice: 'North'"),
        (ServiceGroup("g", 0.9, stages=["Depot"]), "there is none at 'Depot'"),
        (ServiceGroup("g", 0.9, stages=[]), "is empty"),
        (ServiceGroup("g", 95), "write 0.95"),
        (ServiceGroup("all", 0.8), "duplicate name"),
        ({"name": "g"}, "service_level: is missing"),
    ],
)
def test_bad_groups_are_named(group, message):
    with pytest.raises(InputError, match=message):
        shops(ServiceGroup("all", 0.9), group)


def test_a_demand_stage_outside_every_group_needs_its_own_target():
    with pytest.raises(InputError, match=r"^stage 3 .* needs a service_level"):
        shops(ServiceGroup("g", 0.9, stages=["North"]))


@pytest.mark.filterwarnings("ignore:.*has no links table")
def test_a_group_with_no_network_belongs_to_all(tmp_path):
    (tmp_path / "stages.csv").write_text("network,name,holding_cost,demand_rate\na,X,1,2\nb,X,1,3\n")
    (tmp_path / "Service groups.csv").write_text("network,name,service_level\n,all,90%\nb,own,0.99\n")
    found = load_all(tmp_path)
    assert found["a"].service_groups == (ServiceGroup("all", 0.9),)
    assert found["b"].service_groups == (ServiceGroup("all", 0.9), ServiceGroup("own", 0.99))
