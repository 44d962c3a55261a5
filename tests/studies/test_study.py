import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import line, one_stage

import ssplace
from ssplace import InputError, InputWarning, ServiceGroup
from ssplace.jobs.random_networks import SHAPES
from ssplace.jobs.studies import running
from ssplace.reporting.studies.figures import COLUMNS, gaps_of, performance_profiles

SMALL = {"shapes": ["assembly"], "sizes": [3], "resolutions": [4]}


def study(*arguments, **settings):
    with ThreadPoolExecutor(1) as executor:
        return ssplace.study(*arguments, executor=executor, **settings)


@pytest.fixture
def trials_run(monkeypatch):
    """Stands in for the solvers, and lists the trials that are run."""
    calls = []

    def run_trial(trial, _):
        calls.append((trial.instance.name, trial.resolution))
        return [running.row_of(trial, status="skipped", message=f"run {len(calls)}")]

    monkeypatch.setattr(running, "run_trial", run_trial)
    return calls


def check_trial(rows):
    """One trial's rows under a cap, beside the objective without it."""
    by_method = {row["method"]: row for row in rows if row["tightness"]}
    free = next(row["objective"] for row in rows if row["method"] == "dp")
    mip = by_method["mip"]
    assert mip["status"] == "optimal"
    assert mip["objective"] > free
    assert by_method["pruned-mip"]["objective"] == pytest.approx(mip["objective"])
    assert mip["relaxation"] <= mip["objective"] * (1 + 1e-9)
    if mip["shape"] != "general":
        assert by_method["lagrangian"]["bound"] == pytest.approx(mip["relaxation"], rel=1e-6)


@pytest.mark.slow
def test_a_study_writes_a_tidy_table_and_a_report(tmp_path):
    rows = study(output=tmp_path / "new", tightness=[0, 1], **SMALL)
    check_trial(rows)
    dp, mip = rows[:2]
    assert dp["objective"] == pytest.approx(mip["objective"])
    assert mip["relaxation"] == pytest.approx(mip["objective"])
    assert mip["nonzeros"] > mip["variables"] == mip["rows"]
    with (tmp_path / "new" / "study.csv").open(encoding="utf-8") as file:
        written = list(csv.DictReader(file))
    assert [tuple(row) for row in written] == [COLUMNS] * 5
    assert [float(row["objective"]) for row in written[:2]] == [dp["objective"], mip["objective"]]
    page = (tmp_path / "new" / "study.html").read_text("utf-8")
    assert all(
        title in page for title in ("Growth with size", "Performance profile", "Gaps", "agree in all 2")
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_the_tightest_cap_can_be_met_and_binds(shape, tmp_path):
    rows = study(output=tmp_path, shapes=shape, sizes=5, seeds=2, resolutions=5, tightness=[0, 1])
    for seed in range(2):
        check_trial([row for row in rows if row["seed"] == seed])


@pytest.mark.slow
def test_the_command_studies_a_folder_on_worker_processes(run):
    Path("networks").mkdir()
    ssplace.save(line(), "networks/line.toml")
    ssplace.save(one_stage(), "networks/single.toml")
    ssplace.save(replace(line(), service_groups=[ServiceGroup("all", 0.95)]), "networks/grouped.json")
    Path("networks/bad.toml").write_text("stages = 3", "utf-8")
    status, out, err = run(
        "study", "networks", "--resolutions", "4", "--tightness", "0,0.5", "--workers", "1", "--json"
    )
    found = {
        (row["network"], row["tightness"], row["method"]): row["status"] for row in json.loads(out)["rows"]
    }
    assert status == 2
    assert "bad" in err
    assert found["bad", None, None] == "error"
    assert found["single", 0.5, None] == "skipped"
    assert found["line", 0.5, "mip"] == found["grouped", 0, "mip"] == "optimal"
    assert ("grouped", 0, "dp") not in found


def test_a_study_resumes_and_takes_no_rows_of_other_settings_or_inputs(tmp_path, trials_run):
    table = tmp_path / "mine.csv"
    networks = {"a": line(), "b": line(last={"demand_rate": 2})}
    settings = {"resolutions": [4, 6], "tightness": 0}

    def stop_after_one(text):
        if text.startswith("Ran 1 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(networks, table, progress=stop_after_one, **settings)
    assert len(table.read_text("utf-8").splitlines()) == 2
    with Path(f"{table}.journal").open("a", encoding="utf-8") as journal:
        journal.write('\n{"trial": "cut sh')

    def run_again(networks, **changes):
        trials_run.clear()
        assert len(study(networks, table, **settings | changes)) == 4
        return sorted(trials_run)

    assert len(run_again(networks)) == 3
    assert run_again(networks) == []
    assert run_again(networks | {"b": line(last={"demand_rate": 3})}) == [("b", 4), ("b", 6)]
    assert run_again(networks, resolutions=[4, 8]) == [("a", 8), ("b", 8)]
    assert len(run_again(networks, time_limit=5)) == 4
    assert run_again(networks) == []
    table.unlink()
    assert len(run_again(networks)) == 4


def test_a_failed_trial_is_listed_and_tried_again(tmp_path, monkeypatch, trials_run):
    with monkeypatch.context() as patch:
        patch.setattr(running, "run_trial", lambda *_: 1 / 0)
        with pytest.warns(InputWarning, match="ZeroDivisionError"):
            (row,) = study(output=tmp_path, tightness=0, **SMALL)
    assert row["status"] == "error"
    study(output=tmp_path, tightness=0, **SMALL)
    assert len(trials_run) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shapes": ["ring"]}, "shapes"),
        ({"sizes": [2.5]}, "sizes"),
        ({"sizes": []}, "empty"),
        ({"seeds": [1]}, "seeds"),
        ({"tightness": [1.5]}, "from 0"),
        ({"resolutions": None}, "resolutions"),
        ({"measure": "weight"}, "investment"),
        ({"output": "study.xlsx"}, ".csv"),
        ({"output": 3}, "paths"),
        ({"report": "study.csv"}, ".html"),
        ({"sources": line()}, "paths, or a dict"),
        ({"sources": {"a": line()}, "sizes": [3]}, "random networks only"),
        ({"output": "stages.csv"}, "would be overwritten"),
    ],
)
def test_wrong_arguments_are_named_before_anything_is_written(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stages.csv").write_text("name\nA\n", "utf-8")
    with pytest.raises(InputError, match=message):
        ssplace.study(**arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["stages.csv"]


def turn(network, method, seconds, status="optimal", **figures):
    keys = {"network": network, "method": method, "seconds": seconds, "status": status}
    return dict.fromkeys(COLUMNS) | keys | figures


def test_a_profile_counts_only_proofs():
    rows = [turn("a", "dp", 1), turn("a", "mip", 4), turn("b", "dp", 1, "time_limit"), turn("b", "mip", 9)]
    rows += [turn("c", "dp", 6), turn("c", "mip", 3), turn("d", "dp", 1, "time_limit")]
    assert performance_profiles(rows) == {
        "dp": [(1, 0.25), (2, 0.5)],
        "mip": [(1, 0.25), (1, 0.5), (4, 0.75)],
    }


def test_gaps_are_shares_of_the_best_plan():
    rows = [
        turn("a", "lagrangian", 1, objective=110, bound=98),
        turn("a", "mip", 1, objective=100, relaxation=95),
    ]
    assert gaps_of(rows)[0][1:] == (0.05, 0.02, 0.1)


def test_compare_reports_what_another_reading_of_the_model_finds(tmp_path):
    import highspy

    network = line().with_limits(ssplace.Limit("units", 2, stages=["A"], name="shelf"))
    options = {"resolution": 4}
    found = ssplace.compare(network, refine=False, **options)
    program = found.mip.program
    ssplace.export(network, tmp_path / "model.lp", **options)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    assert program.relaxation == pytest.approx(highs.getObjectiveValue(), rel=1e-6)
    assert program.relaxation == pytest.approx(found.lagrangian.program.bound, rel=1e-6)
    assert program.variables < program.nonzeros <= highs.getNumNz()
    assert program.nodes >= 1
    assert found.mip.limits[0].price == pytest.approx(found.lagrangian.limits[0].price)
    assert all(label in str(found) for label in ("LP relaxation", "Nodes", "Nonzeros", "Price of shelf"))


def test_a_network_whose_lots_are_to_be_chosen_is_refused_by_name(tmp_path):
    networks = {"a": one_stage(processing_time=5, order_cost=50)}
    with ThreadPoolExecutor(1) as executor, pytest.warns(ssplace.InputWarning, match="order_cost"):
        (row,) = ssplace.study(networks, tmp_path, resolutions=[4], tightness=[0], executor=executor)
    assert row["status"] == "error"
