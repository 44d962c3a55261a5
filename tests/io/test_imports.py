import json
import warnings

import pytest

import ssplace
from ssplace import InputError, InputWarning

STAGES = """Stage Name,stageCost,avgDemand,stdDevDemand,maxServiceTime,serviceLevel,\
stageTime,stdDev stageTime,stageTime_1,stageTime_%_1,stageTime_2,stageTime_%_2,
Part,5,,,,,40,9,10,0.5,20,0.5,
Mill,2,,,,,4,1.5,,,,,stray
Shop,1,30,8,2,0.9,0,,,,,,
Closed,1,,,,,1,,,,,,
"""


def test_a_willems_pair_is_read_and_every_oddity_is_warned_of(tmp_path):
    (tmp_path / "03_SD.csv").write_text(STAGES)
    (tmp_path / "03_LL.csv").write_text("sourceStage,destinationStage\nPart,Mill\nMill,Shop\n\nMill,Closed\n")
    with pytest.warns(InputWarning) as caught:
        network = ssplace.load(tmp_path / "03_LL.csv")
    for warning, oddity in zip(
        caught, ["no holding rate", "has mean 15", "no demand", "take no time", "no heading"], strict=True
    ):
        assert oddity in str(warning.message)
    assert network.warnings == tuple(str(warning.message) for warning in caught)
    assert [(stage.processing_time.mean, stage.processing_time.sd) for stage in network.stages] == [
        (15, 5),
        (4, 1.5),
        (0, 0),
        (1, 0),
    ]
    assert len(network.links) == 3
    shop = network.stage("Shop")
    assert (shop.demand_rate, shop.demand_sd, shop.service_time, shop.service_level) == (30, 8, 2, 0.9)
    with pytest.raises(InputError, match="has no chain 7"):
        ssplace.load(tmp_path, chain=7)


@pytest.mark.slow
def test_all_38_chains_are_read_and_the_workbook_agrees(data):
    with warnings.catch_warnings(action="ignore"):
        chains = [ssplace.load(data / "willems", chain=number) for number in range(1, 39)]
        assert ssplace.load(data / "willems" / "MSOM-06-038-R2.xlsx", chain="08") == chains[7]
    assert (len(chains[-1].stages), len(chains[-1].links)) == (2025, 16225)


def node(index, suppliers=(), **keys):
    return {"_index": index, "_predecessor_indices": list(suppliers), "_product_indices": [-index], **keys}


def stockpyl(path, *nodes):
    path.write_text(json.dumps({"instances": [{"name": "mine", "data": {"_nodes": nodes, "_products": []}}]}))
    return ssplace.load(path)


def test_stockpyl_ids_lead_times_and_echelon_costs(tmp_path):
    demand = {"demand_source": {"type": "P", "mean": 3}, "stockout_cost": 7}
    last = node(5, [9, 2], echelon_holding_cost=1, shipment_lead_time=2, order_lead_time=1, **demand)
    network = stockpyl(
        tmp_path / "s.json",
        last,
        node(9, local_holding_cost=2, shipment_lead_time=4),
        node(2, echelon_holding_cost=0.5),
    )
    assert network.to_dict()["stages"] == [
        {"name": "5", "holding_cost": 3.5, "demand_rate": 3, "backorder_cost": 7},
        {"name": "9", "holding_cost": 2, "supply_time": 4},
        {"name": "2", "holding_cost": 0.5},
    ]
    assert [(link.source, link.transit_time.mean) for link in network.links] == [("9", 3), ("2", 3)]


def test_stockpyl_lots_and_fractional_bills(tmp_path):
    shop = {"demand_source": {"type": "P", "mean": 3}, "stockout_cost": 7, "local_holding_cost": 1}
    policy = {"type": "rQ", "order_quantity": 32.6}
    with pytest.warns(InputWarning, match="32.6 at '2' becomes 33"):
        network = stockpyl(
            tmp_path / "s.json",
            node(1, [2], _bill_of_materials={"-2": 0.25}, **shop),
            node(2, local_holding_cost=1, _inventory_policy=policy),
        )
    assert (network.stage("2").order_quantity, network.links[0].quantity) == (33, 0.25)


def test_what_we_do_not_model_is_refused_by_name(tmp_path):
    odd = {
        "order_capacity": 5,
        "inventory_capacity": 8,
        "supply_type": "U",
        "_inventory_policy": {"type": "sS"},
        "disruption_process": {"random_process_type": "M"},
    }
    with pytest.raises(InputError) as caught:
        stockpyl(
            tmp_path / "s.json",
            node(1, [2, 3], demand_source={"type": "UD"}, **odd),
            node(2),
            node(3, _product_indices=[-2]),
        )
    for name in (
        "dual sourcing",
        "order capacity",
        "inventory capacity",
        "supply_type",
        "disruptions",
        "'sS'",
        "'UD'",
    ):
        assert name in str(caught.value)


def keyed(product, value):
    return {str(product): value, "dict_type": "product_keyed_attribute"}


def test_stockpyl_values_keyed_by_product(tmp_path):
    values = {"demand_source": {"type": "P", "mean": 12}, "stockout_cost": 9, "local_holding_cost": 2}
    own = {key: keyed(-1, value) for key, value in values.items()}
    assert stockpyl(tmp_path / "s.json", node(1, **own)).to_dict()["stages"] == [
        {"name": "1", "holding_cost": 2, "demand_rate": 12, "backorder_cost": 9}
    ]
    with pytest.raises(InputError, match=r"\(r, Q\) policy"):
        stockpyl(tmp_path / "s.json", node(1, _inventory_policy=keyed(-1, {"type": "rQ"}), **own))
    policy = keyed(-1, {"type": "rQ", "order_quantity": 40, "reorder_point": 3})
    assert (
        stockpyl(tmp_path / "s.json", node(1, _inventory_policy=policy, **own)).stage("1").order_quantity
        == 40
    )
    with pytest.raises(InputError, match="products that the node does not have"):
        stockpyl(tmp_path / "s.json", node(2, **own))


@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
def test_stockpyl_demand_with_no_goal_of_its_own(tmp_path):
    shop = {"demand_source": {"type": "P", "mean": 3}, "local_holding_cost": 1}
    depot = node(1, local_holding_cost=1, demand_bound_constant=3)
    network = stockpyl(
        tmp_path / "s.json", depot, node(2, [1], **shop), node(3, [1], demand_bound_constant=1, **shop)
    )
    assert network.stage("2").service_level == pytest.approx(0.8413, abs=1e-4)
    assert stockpyl(tmp_path / "s.json", node(1, stockout_cost=0, **shop)).stage("1").service_level == 0


def test_shang_song_1_solves_to_its_published_optimum(data):
    result = ssplace.solve(
        ssplace.load(data / "stockpyl" / "stockpyl_instances.json", instance="shang_song_1")
    )
    assert result.base_stock == {"1": 8, "2": 5, "3": 5, "4": 4}
    assert round(result.exact.cost + 6, 3) == 12.688


def test_stockpyl_costs_that_disagree_get_a_warning(tmp_path):
    shop = {"demand_source": {"type": "P", "mean": 3}, "stockout_cost": 7, "echelon_holding_cost": 1}
    depot = node(1, local_holding_cost=2, echelon_holding_cost=2)
    assert not stockpyl(tmp_path / "s.json", depot, node(2, [1], local_holding_cost=3, **shop)).warnings
    with pytest.warns(InputWarning, match="at '2', the local_holding_cost is not the echelon"):
        network = stockpyl(tmp_path / "s.json", depot, node(2, [1], local_holding_cost=5, **shop))
    assert network.stage("2").holding_cost == 5
