"""Tables that are keyed by item and location."""

import pytest

import ssplace

pytestmark = pytest.mark.filterwarnings("ignore::ssplace.InputWarning")

EXPORT = {
    "items": "item,unit cost,production time\nLamp,40,2\nBulb,0,\nShade,6,\nCatalogue,,\n",
    "bom": "parent,component,qty,valid from,valid to\n,Lamp,1,,\nLamp,Bulb,2,2001-01-01,9999-12-31\n"
    "Lamp,Shade,1,,\nLamp,Shade,3,,2002-06-30\nLamp,Catalogue,1,2999-01-01,\n",
    "lanes": "item,from,to,lead time (weeks)\nLamp,Plant,Shop,1\n",
    "suppliers": "item,location,vendor,lead time (days),price,moq,priority\nBulb,Plant,Lux,10,2,50,2\n"
    "Bulb,Plant,Glo,20,4,,1\nShade,Plant,Lux,5,6,,1\n",
    "stock": "item,location,demand,service level\nLamp,Shop,3,0.9\n",
    "settings": "time_unit,day\nholding_rate,0.2\n",
}


@pytest.fixture
def load(tmp_path):
    def call(tables=EXPORT, options=None, **changed):
        for name, text in (tables | changed).items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text)
        return ssplace.load(tmp_path, **options or {})

    return call


def links(network):
    return {(link.source, link.target): (link.quantity, link.transit_time.mean) for link in network.links}


def test_a_bill_lanes_and_suppliers_become_stages_and_links(load):
    network = load()
    assert links(network) == {
        ("Bulb @ Plant", "Lamp @ Plant"): (2, 0),
        ("Shade @ Plant", "Lamp @ Plant"): (1, 0),
        ("Lamp @ Plant", "Lamp @ Shop"): (1, 7),
    }
    made, sent, bulb = map(network.stage, ("Lamp @ Plant", "Lamp @ Shop", "Bulb @ Plant"))
    assert (made.processing_time.mean, sent.processing_time.mean, sent.demand_rate) == (2, 0, 3)
    assert (bulb.supply_time.mean, bulb.unit_value, bulb.order_quantity) == (20, 4, 1)
    for words in (
        "no parent: 1 row (row 2)",
        "expired",
        "not yet valid",
        "at no location: 1 row",
        "preferred",
    ):
        assert words in "\n".join(network.warnings)


def test_several_vendors_need_a_choice(load):
    unranked = EXPORT["suppliers"].replace(",50,2", ",50,1")
    with pytest.raises(
        ssplace.InputError, match=r"suppliers.csv, row 3: 'Bulb @ Plant' has 2 sources.*pooled"
    ):
        load(suppliers=unranked)
    bulb = load(suppliers=unranked, options={"vendors": "pooled"}).stage("Bulb @ Plant")
    assert (bulb.supply_time.mean, bulb.supply_time.sd, bulb.unit_value, bulb.order_quantity) == (
        15,
        5,
        3,
        50,
    )


def test_pooling_follows_shares_and_keeps_each_vendors_spread(load):
    rows = "Bulb,Plant,Lux,10,3,75%\nBulb,Plant,Glo,30,,25%\nShade,Plant,Lux,5,,\n"
    suppliers = f"item,location,vendor,lead time (days),lead time sd,share\n{rows}"
    time = load(suppliers=suppliers, options={"vendors": "pooled"}).stage("Bulb @ Plant").supply_time
    assert (time.mean, time.variance) == pytest.approx((15, 0.75 * (9 + 25) + 0.25 * 225))


def test_two_lanes_into_one_place_are_never_an_assembly(load):
    with pytest.raises(ssplace.InputError, match="'Lamp @ Shop' has 2 sources"):
        load(lanes=EXPORT["lanes"] + "Lamp,Depot,Shop,2\n", options={"vendors": "pooled"})


def test_a_lane_with_no_item_carries_them_all(load):
    network = load(lanes="from,to,lead time (days)\nPlant,Depot,4\nDepot,Shop,1\n")
    assert links(network)["Lamp @ Plant", "Lamp @ Depot"] == (1, 4)
    assert len(network.links) == 4


def test_one_sheet_may_have_an_item_at_two_places(load):
    stages = "name,site,holding_cost,supply_time,demand_rate,service_level\n"
    stages += "Nut,A,1,4,,\nKit,A,2,,1,0.9\nKit,B,2,,2,0.9\n"
    network = load({"stages": stages, "links": "from,to\nNut,Kit\n"})
    assert list(links(network)) == [("Nut @ A", "Kit @ A"), ("Nut @ A", "Kit @ B")]
    assert "parts come from their only location" in "\n".join(network.warnings)


ODD = {
    "MARA": "MATNR;Name;STPRS;BEDARF_X\n001;Lamp;40,5;3\n002;Bulb;2;\n",
    "STPO": "OBEN;UNTEN;MNG\n1;2.0;2\n",
    "EINE": "MATNR;APLFZ\n2;172800\n",
    "notes": "lead time,cost\n1,2\n",
    "mapping.toml": 'time_unit = "day"\nholding_rate = 0.2\nservice_level = 0.9\n'
    '[items]\nfile = "MARA.csv"\nitem = "MATNR"\nunit_value = "STPRS"\ndemand_rate = "BEDARF_X (per day)"\n'
    '[bill]\nfile = "STPO.csv"\nparent = "OBEN"\ncomponent = "UNTEN"\nquantity = "MNG"\n'
    '[suppliers]\nfile = "EINE.csv"\nitem = "MATNR"\nlead_time = "APLFZ (seconds)"\n',
}


def test_a_mapping_file_names_tables_columns_and_units(load, tmp_path):
    network = load(ODD)
    assert links(network) == {("002", "001"): (2, 0)}
    lamp, bulb = network.stages
    assert (lamp.unit_value, lamp.service_level, bulb.supply_time.mean) == (40.5, 0.9, 2)
    ssplace.save(network, tmp_path / "saved")
    assert ssplace.load(tmp_path / "saved", mapping=tmp_path / "mapping.toml") == network


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("EINE", "APLFZ", "APLFZT", "EINE.csv: has no column 'APLFZ .*did you mean 'APLFZT'"),
        ("EINE", "2;", "9;", "EINE.csv, row 2, column 'MATNR': unknown item '9'"),
        ("MARA", "40,5", "dear", "MARA.csv, row 2, column 'STPRS': must be a number"),
        ("mapping.toml", "STPO.csv", "STKO.csv", "has no file 'STKO.csv'"),
        ("mapping.toml", "[bill]", "[bills]", r"\[bills\]: unknown table"),
        ("mapping.toml", "holding_rate", "holdingrate", "did you mean 'holding_rate'"),
        ("mapping.toml", "quantity =", "colour =", "'colour' is not a column"),
    ],
)
def test_next_months_export_is_checked_against_the_mapping(load, name, old, new, message):
    with pytest.raises(ssplace.InputError, match=message):
        load(ODD | {name: ODD[name].replace(old, new)})


def test_column_works_wherever_a_network_is_read(run, tmp_path):
    (tmp_path / "parts.csv").write_text("Nr,H,WBZ,demand_rate,service_level\nA,1,2,3,0.9\n")
    named = ["--column", "name=Nr", "--column", "holding_cost=H", "--column", "supply_time=WBZ"]
    assert run("convert", "parts.csv", "out.toml", *named)[0] == 0
    assert ssplace.load("out.toml").stage("A").supply_time.mean == 2


def test_records_may_lie_among_the_tables_and_a_plan_may_be_by_item_and_location(load, tmp_path):
    load()
    (tmp_path / "stock.csv").unlink()
    (sales := tmp_path / "sales.csv").write_text(
        "item,location,date,qty\nLamp,Shop,2024-01-01,2\nLamp,Shop,2024-01-02,4\n"
    )
    fitted = ssplace.fit(tmp_path, sales, service_level=0.9)
    assert fitted.stage("Lamp @ Shop").demand_rate == 3
    rows = "Lamp,Shop,2\nLamp,Plant,0\nBulb,Plant,0\nShade,Plant,0\n"
    (plan := tmp_path / "today.csv").write_text(f"item,location,reorder point\n{rows}")
    assert ssplace.replay(fitted, plan, sales).replay.overall_fill_rate == 0.5


def test_a_lane_after_an_empty_row_is_no_note(load):
    network = load(lanes="from,to\nPlant,Depot\n\nDepot,Shop\n\nChecked in May,Purchasing\n")
    assert ("Lamp @ Depot", "Lamp @ Shop") in links(network)


def test_a_remark_is_not_the_value_of_an_empty_setting(load):
    settings = "Setting,Value,Remark\ntime_unit,day,fixed\nholding_rate,0.2,agreed\ncost_period,,none set\n"
    network = load(settings=settings)
    assert (network.time_unit, network.holding_rate, network.cost_period) == ("day", 0.2, None)
