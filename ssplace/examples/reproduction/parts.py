"""`ssplace reproduce`: the paper's numbers beside ours, and where and why they differ."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ssplace.documents import FORMAT
from ssplace.examples.reproduction import experiments
from ssplace.examples.reproduction.published import TABLE_6
from ssplace.io.atomic import PathLike, write_text
from ssplace.io.tables import grids
from ssplace.jobs import arguments
from ssplace.reporting.pages import PAGE_WIDTH, Picture, page_html, picture
from ssplace.reporting.saving import PAGES, check_suffix
from ssplace.reporting.sheets import Column, Sheet, View, amount, figure, percent
from ssplace.reporting.workbook import rows_of, styled
from ssplace.running.progress import Listener


def _both(key: str, heading: str, show: Callable[[Any], str], ours: str = "Ours") -> list[Column]:
    """The paper's figure, and ours beside it."""
    return [Column(f"{key}_paper", f"{heading}: paper", show), Column(f"{key}_ours", ours, show)]


class Experiment(NamedTuple):
    """One table or figure of the paper. `rows` takes a seed, and `remark` says why the numbers differ."""

    title: str
    rows: Callable[[int], experiments.Rows]
    columns: list[Column]
    remark: str


def _table_6_columns() -> list[Column]:
    columns = [Column("stage", "Stage")]
    for shape in TABLE_6:
        columns += _both(f"shape_{shape or 'constant'}", str(shape or "const"), figure)
    return columns


_SHAPE = Column("shape", "Erlang shape")
_PLAN = Column("plan", "Our plan")
PARTS = {
    "table1": Experiment(
        "Table 1: the approximation against simulation, Example 1",
        experiments.table_1,
        [
            Column("service_time", "tau", figure),
            Column("target", "Target", percent),
            *_both("objective", "Program", amount),
            *_both("cost", "Simulated", amount),
            *_both("fill_rate", "Fill rate", percent),
            _PLAN,
        ],
        "Where our objective is lower, the paper's coarser grid missed program P's optimum, so the plans "
        "differ, and their simulated figures with them. Both fall short of high targets: constraint (41) "
        "takes a skewed time to be normal.",
    ),
    "table2": Experiment(
        "Table 2: the DP against a search on simulation, Example 1",
        experiments.table_2,
        [
            Column("last_mean", "E(P9)", figure),
            Column("shapes", "Shapes"),
            *_both("dp_cost", "DP's plan", amount, "Again"),
            *_both("search_cost", "Search's", amount, "Again"),
            Column("cost", "Refined", amount),
            Column("fill_rate", "Fill rate", percent),
            _PLAN,
        ],
        "'Again' simulates the printed plan; the paper's 10,000 replications leave about 1% of noise in its "
        "costs. Some printed plans deliver a little under 90%, so a refined plan, which must reach it, can "
        "cost more.",
    ),
    "table3": Experiment(
        "Table 3: the errors of the approximation, the bulldozer",
        experiments.table_3,
        [
            _SHAPE,
            *_both("cost_error", "Error in cost", percent),
            *_both("fill_error", "In fill rate", percent),
        ],
        "As in the paper, the cost is right to about 2%, and the fill rate falls further short the more the "
        "times vary. The figures differ because a finer grid finds other plans, and because the paper's "
        "simulated fill rates are only good to 1.4%.",
    ),
    "table4": Experiment(
        "Table 4: the cost of random lead times, the bulldozer",
        experiments.table_4,
        [
            _SHAPE,
            *_both("cost", "Cost", amount, "Calibrated"),
            Column("cost_refined", "Refined", amount),
            *_both("units", "Units", figure),
            *_both("constant_fill_rate", "Constant-time plan", percent),
            *_both("increase", "Ignoring", percent),
        ],
        "'Calibrated' is the paper's method and 'Refined' is what solve returns; both reach 95%, while the "
        "printed plans deliver 94.7% to 95.1%. 'Ignoring' is the extra cost of planning with constant times "
        "and a higher target; it is blank where no target will do. The paper gives no holding rate: 0.30 "
        "matches its costs.",
    ),
    "table6": Experiment(
        "Table 6: the plans, the bulldozer",
        experiments.table_6,
        _table_6_columns(),
        "Ours are calibrated as in the paper. Cost is flat near the optimum, so plans with very different "
        "levels cost about the same; cheap parts such as the pin assembly differ most.",
    ),
    "figure4": Experiment(
        "Figure 4: the error of ignoring the suppliers' correlation",
        experiments.figure_4,
        [
            Column("beta", "beta", figure),
            Column("suppliers", "Suppliers", figure),
            Column("mean_error", "Error in E(L)", percent),
            Column("sd_error", "Error in sd(L)", percent),
        ],
        "The paper prints no values for this figure. Its text reports about 10% at beta = 0.4, at most 3% "
        "at beta = 2, and no clear trend with the number of suppliers. Its random systems are not given, so "
        "ours are new draws, without those that wait in under 1% of runs.",
    ),
    "figure5": Experiment(
        "Figure 5: where the stock sits in a line of two stages",
        experiments.figure_5,
        [
            Column("time_share", "P2/P", figure),
            Column("stock_share", "s2/s", "{:.2f}".format),
            Column("fill_rate", "Fill rate", percent),
            Column("delay", "Mean delay, scaled", "{:.3f}".format),
        ],
        "The paper prints no values for this figure, and simulates what we compute exactly. Its text has "
        "the fill rate almost flat up to s2/s = 0.6 when P2/P = 0.8, and only up to 0.1 when P2/P = 0.2.",
    ),
}


def reproduce(parts: Sequence[str], seed: int, progress: Listener | None) -> View:
    """Runs the named `PARTS`, or all if none is named. The view has a sheet and a note for each."""
    arguments.check({f"part {name!r}": (name, tuple(PARTS)) for name in parts}, seed=seed)
    sheets = []
    notes = []
    for name in dict.fromkeys(parts or PARTS):
        experiment = PARTS[name]
        rows = []
        for row in experiment.rows(seed):
            rows.append(row)
            if progress:
                progress(f"{name}: row {len(rows)}")
        sheets.append(Sheet(name, experiment.title, experiment.columns, rows))
        number, _, _ = experiment.title.partition(":")
        notes.append(f"{number}. {experiment.remark}")
    return View("Simchi-Levi and Zhao (2005), recomputed", [], sheets, notes)


def as_json(view: View) -> str:
    document: dict[str, Any] = {"format": FORMAT}
    for sheet, note in zip(view.sheets, view.notes, strict=True):
        document[sheet.name] = {"title": sheet.title, "remark": note, "rows": sheet.records()}
    return json.dumps(document, indent=2)


def save(view: View, path: PathLike, page: bool) -> None:
    """As a report if `page` is set, and otherwise in the format that the suffix names."""
    suffix = check_suffix(path)
    if page or suffix in PAGES:
        pictures = [_picture(sheet) for sheet in view.sheets if sheet.name.startswith("figure")]
        write_text(path, page_html(view, pictures))
    elif suffix == ".xlsx":
        grids.write_workbook(path, {sheet.name: styled(sheet) for sheet in view.sheets})
    elif suffix == ".csv":
        rows = []
        for sheet in view.sheets:
            rows += [[sheet.title], *rows_of(sheet), []]
        write_text(path, grids.csv_text(rows))
    else:
        write_text(path, as_json(view) + "\n")


def _picture(sheet: Sheet) -> Picture:
    return picture(sheet.title, "", (PAGE_WIDTH, 4.5), partial(_draw, sheet))


def _draw(sheet: Sheet, ax: Any) -> None:
    """A colour for each value of the first column; the third column solid and the fourth dashed."""
    group, across, solid, dashed = (column.heading for column in sheet.columns)
    points_by_group: dict[float, list[list[float]]] = {}
    for value, *point in sheet.rows:
        points_by_group.setdefault(value, []).append(point)
    for index, (value, points) in enumerate(points_by_group.items()):
        x, solid_y, dashed_y = zip(*points, strict=True)
        ax.plot(x, solid_y, "o-", color=f"C{index}", markersize=3, label=f"{group} = {value:g}")
        ax.plot(x, dashed_y, "--", color=f"C{index}")
    ax.set(xlabel=across, ylabel=f"{solid} (solid); {dashed} (dashed)", ylim=(0, None))
    ax.legend(frameon=False)
