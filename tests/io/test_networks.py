import datetime
import json
import os
from dataclasses import replace

import openpyxl
import pytest
from generators import random_tree
from helpers import line

import ssplace
from ssplace import InputError, InputWarning, Limit, Link, Network, Stage
from ssplace.io import text

NAMES = [
    "=1+1",
    "<b>",
    "00123",
    " spaced ",
    "'=quoted",
    "'plain",
    "a;b",
    "a,b",
    'say "x"',
    "Köln €",
    "-5",
    "1.234",
    "# 1",
]
AWKWARD = Network(
    [
        Stage(
            "End",
            holding_cost=0,
            unit_value=0.1 + 0.2,
            demand_rate=1.234,
            demand_sd=0,
            service_level=0.95,
            max_stock=0,
        ),
        *(Stage(name, added_cost=1234, supply_time={"samples": [1.234, 2.345]}) for name in NAMES),
    ],
    [Link(name, "End", quantity=2, transit_time={"values": [3], "probabilities": [1]}) for name in NAMES],
    [
        Limit("units", 5, name="@x", stages=NAMES),
        Limit("units", 0, stages=[]),
        Limit("investment", 1e9, stages=["a,b"]),
    ],
    name="=cmd()",
    time_unit="day",
    holding_rate=0.3,
)


@pytest.mark.parametrize("target", ["n.toml", "n.json", "n.xlsx", "folder"])
@pytest.mark.parametrize("network", [AWKWARD, random_tree(0, 30), ssplace.example("pump")])
def test_every_format_keeps_everything(network, target, tmp_path):
    ssplace.save(ssplace.example("pump"), tmp_path / target)  # whose limit must not linger
    ssplace.save(network, tmp_path / target)
    assert ssplace.load(tmp_path / target) == network
    assert os.listdir(tmp_path) == [target]


def test_names_are_never_formulas_in_sheets(tmp_path):
    ssplace.save(AWKWARD, tmp_path / "n.xlsx")
    ssplace.save(AWKWARD, tmp_path / "n")
    book = openpyxl.load_workbook(tmp_path / "n.xlsx")
    assert book["stages"]["A3"].value == "=1+1"
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert "\n'=1+1," in (tmp_path / "n" / "stages.csv").read_text("utf-8")


CLEAN = Network(
    [
        Stage("00123", added_cost=1250.5, supply_time={"mean": 10, "sd": 2.5}),
        Stage("Köln", added_cost=40, demand_rate=1.5, service_level=0.95),
    ],
    [Link("00123", "Köln", transit_time={"values": [1, 2.5], "probabilities": [0.6, 0.4]})],
    holding_rate=0.25,
)
TABLES = {
    "stages": "name,added_cost,supply_time,supply_time_sd,demand_rate,service_level\n"
    "00123,1250.5,10,2.5,,\nKöln,40,,,1.5,0.95\n",
    "links": "from,to,transit_time_values,transit_time_probabilities\n00123,Köln,1 2.5,0.6 0.4\n",
    "settings": "key,value\nholding_rate,0.25\n",
}


def folder(path, change=str, encoding="utf-8", **tables):
    for name, content in (TABLES | tables).items():
        (path / f"{name}.csv").write_bytes(change(content).encode(encoding))
    return path


def european(content):
    return content.replace(",", ";").replace(".", ",")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding, tmp_path):
    assert ssplace.load(folder(tmp_path, encoding=encoding)) == CLEAN
    for path in (tmp_path / "n.toml", tmp_path / "n.json"):
        ssplace.save(CLEAN, path)
        path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
        assert ssplace.load(path) == CLEAN


@pytest.mark.parametrize(
    "change",
    [
        european,
        lambda t: t.replace(",", "\t"),
        lambda t: "sep=;\n" + european(t).replace("1250,5", "1.250,50 €"),
        lambda t: t.replace("1250.5", '"$1,250.50"').replace("0.95", "95%").replace("0.25", "25 %"),
        lambda t: european(t).replace("1250,5", "1\u00a0250,5"),
        lambda t: (
            t.replace("added_cost", " Added Cost ")
            .replace("name", "NAME")
            .replace("holding_rate", "Holding rate")
        ),
        lambda t: t.replace("service_level", "Service level (%)").replace("0.95", "95"),
        lambda t: "Plant 7, as of May\n\n" + t.replace("\n", "\n,,\n\n"),
        lambda t: t.replace(",", " , ").replace("\n", "\r"),
        lambda t: t.replace("key,value\nholding_rate,", "holding_rate\n"),
        lambda t: t.replace("key,value\n", ""),
    ],
)
@pytest.mark.filterwarnings("error")
def test_files_as_people_save_them_give_the_clean_network(change, tmp_path):
    assert ssplace.load(folder(tmp_path, change)) == CLEAN


def test_a_total_row_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="row 4 is ignored as a total"):
        assert ssplace.load(folder(tmp_path, stages=TABLES["stages"] + "Total,1290.5,,,1.5,0.95")) == CLEAN


def test_an_extra_column_is_a_warning_and_a_misspelt_one_an_error(tmp_path):
    with pytest.warns(InputWarning, match="extra columns are ignored: 'Buyer'"):
        assert (
            ssplace.load(folder(tmp_path, stages=TABLES["stages"].replace("level\n", "level,Buyer\n")))
            == CLEAN
        )
    with pytest.raises(
        InputError, match="row 1, column 5: unknown column 'demand_rat'; did you mean 'demand_rate'"
    ):
        ssplace.load(folder(tmp_path, lambda t: t.replace("demand_rate", "demand_rat")))


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (
            "name;holding_cost;demand_rate;service_level\nA;1.250;2;95%",
            r"stages.csv, row 2, column holding_cost: '1.250' is ambiguous",
        ),
        (
            "name,holding_cost,demand_rate,service_level\nA,1,5,2,0.9",
            r"^\S*stages.csv, row 2: has more cells than the header[^\n]*$",
        ),
        (
            "name,holding_cost,demand_rate,service_level\n\nA,1,2%,0.9",
            r"row 3, column demand_rate: must be a plain number",
        ),
        (
            "name,holding_cost,demand_rate,service_level\nA,(4),tbd,95",
            r"(?s)3 faults.*'tbd'.*negative.*write 0.95",
        ),
        (
            "name,holding_cost,demand_rate,service_level\nA,1.2.3,1,0.9",
            r"column holding_cost: must be a number",
        ),
        ("name,holding_cost,Holding Cost\nA,1,2", r"'holding_cost' is also column 2"),
        ("thing,cost\nA,1", r"no header row with 'name'"),
    ],
)
@pytest.mark.filterwarnings("ignore::ssplace.InputWarning")
@pytest.mark.filterwarnings("ignore:.*extra columns are ignored")
def test_what_is_ambiguous_or_wrong_is_named_by_file_row_and_column(stages, message, tmp_path):
    with pytest.raises(InputError, match=message):
        ssplace.load(folder(tmp_path, stages=stages, links="from,to"))


def test_a_workbook_as_excel_keeps_it(tmp_path):
    ssplace.save(CLEAN, path := tmp_path / "n.xlsx")
    book = openpyxl.load_workbook(path)
    book["stages"]["A2"], book["stages"]["A2"].number_format = 123, "00000"
    book["stages"].insert_rows(1, 2)
    book["stages"]["A1"], book["links"].title = "Our parts", "Links "
    book.save(path)
    assert ssplace.load(path) == CLEAN
    book["stages"]["C4"], book["stages"]["C5"] = "=2*3", datetime.date(2026, 5, 1)
    book.save(path)
    with pytest.raises(
        InputError, match=r"(?s)sheet 'stages', row 4, column added_cost.*formula.*row 5.*date"
    ):
        ssplace.load(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.json", b"[" * 100_000, "nested too deeply"),
        ("n.toml", b"a" + b".a" * 5000 + b" = 1", "nested too deeply"),
        ("n.json", b'{"stages": [{"name": "A", "name": "B"}]}', "'name' appears twice"),
        ("n.json", b'{"format": 2, "stages": []}', "upgrade ssplace"),
        ("n.json", b'{"stages": [{"name": "A", "holding_cost": 1e999}]}', "must be finite"),
        ("n.json", b'{"stages": [3], "links": {}, "limits": "x"}', "must be a table of keys"),
        ("n.json", b"[1]", "a network is a table"),
        ("n.toml", b"[[stages]]\nname = ", "not valid TOML"),
        ("n.toml", b"", "is empty"),
        ("n.toml", 'name = "Köln'.encode() + b'\xe9"', "line 1 is not valid UTF-8"),
        ("n.xlsx", b"not a zip", "not a readable .xlsx"),
        ("n.xls", b"x", "save it as .xlsx"),
    ],
)
def test_bad_files_get_a_message(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        ssplace.load(tmp_path / name)
    assert name in str(caught.value)


def test_limits_on_size_and_stages(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit on file size is 100 MB"):
        ssplace.load(tmp_path / "big.json")
    with pytest.raises(InputError, match="the limit is 200,000"):
        Network.from_dict({"stages": [{}] * 200_001})


def test_an_output_file_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    ssplace.save(line(), path := tmp_path / "n.json")

    def disk_full(self, content, **_):
        self.write_bytes(content[:10].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(path), "write_text", disk_full)
    with pytest.raises(InputError, match="No space left"):
        ssplace.save(replace(line(), name="new"), path)
    assert json.loads(path.read_bytes()) == line().to_dict()
    assert os.listdir(tmp_path) == ["n.json"]


def test_a_copied_sheet_is_never_read_in_place_of_the_real_one(tmp_path):
    ssplace.save(CLEAN, path := tmp_path / "n.xlsx")
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["stages"]).title = "stages (2)"
    book.save(path)
    with pytest.raises(InputError, match=r"has both 'stages' and 'stages \(2\)'"):
        ssplace.load(path)


def test_a_decimal_comma_that_shifts_cells_into_empty_columns(tmp_path):
    links = "from,to,transit_time,transit_time_sd,quantity\n00123,Köln,2,5,,\nKöln,X,1,,\n"
    with pytest.raises(InputError, match="row 2: has more cells than the header"):
        ssplace.load(folder(tmp_path, links=links))


def test_a_small_number_under_a_percent_heading_is_ambiguous(tmp_path):
    with pytest.raises(InputError, match=r"write 0\.5% or 50%"):
        ssplace.load(folder(tmp_path, settings="Holding rate (%),0.5"))
