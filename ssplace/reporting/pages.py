"""HTML: a report in one file that needs no network, and the display in a notebook."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from ssplace import __version__
from ssplace.errors import Caveat, CaveatKind
from ssplace.network.model import Network
from ssplace.reporting import drawing, part_plots, plots, replans, replay_plots, schedule_plots
from ssplace.reporting.comparisons import Comparison, ModelComparison, compared, modelled, stopped_early
from ssplace.reporting.diffs.record import Difference
from ssplace.reporting.frontiers import Frontier
from ssplace.reporting.sheets import Alarm, Detail, View
from ssplace.reporting.tables import plots as table_plots
from ssplace.reporting.tables.program_tables import ProgramTables
from ssplace.reporting.tables.sheets import detailed_stages
from ssplace.reporting.views import Viewable, has_many_parts, view_of
from ssplace.result import Replay, Result, Schedule, Simulation

# Of a picture that fills the page, in inches.
PAGE_WIDTH = 11
# The plan comes first in a report, and must not push all else out of sight.
_SHOWN_ROWS = 40
# A table with so many rows can be sorted and searched.
_LONG_TABLE = 11
# A page holds a row for every stage of a network, but not every row of program P's tables.
_MOST_ROWS = 50_000
_MOST_ROWS_OF_TABLES = 3_000
# The tables of a result that come before its pictures.
_LEADING = ("promises", "plan", "changes")


class Picture(NamedTuple):
    title: str
    caption: str
    svg: str


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ssplace.reporting")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.tests["alarm"] = lambda text: isinstance(text, Alarm)
    templates.tests["detail"] = lambda text: isinstance(text, Detail)
    templates.tests["doubt"] = lambda text: isinstance(text, Caveat) and text.kind is CaveatKind.DOUBT
    # A page's policy lets this one script run, by its digest, and so none that a name could smuggle in.
    script, _, _ = loader.get_source(templates, "tables.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    templates.globals.update(
        script=script, script_digest=digest, long_table=_LONG_TABLE, shown_rows=_SHOWN_ROWS
    )
    return templates


def picture(title: str, caption: str, size: tuple[float, float], draw: Callable[[Any], object]) -> Picture:
    """What `draw` puts on Matplotlib axes of this size in inches, as SVG that can stand inside a page."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Text stays text, so the browser's fonts draw it, in any script.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": title, "text.usetex": False}
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    out = io.StringIO()
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(out, format="svg", dpi=150, metadata=no_metadata)
    document = out.getvalue()
    return Picture(title, caption, document[document.index("<svg") :])


def _pictures(subject: Viewable) -> Iterator[Picture]:
    if isinstance(subject, Difference):
        return
    if isinstance(subject, Frontier):
        draw = partial(plots.plot_frontier, subject)
        caption = "Bars are 95% intervals."
        if subject.over == "limit":
            caption = (
                "The bound's slope is the limit's price. Its distance from the optimum is the duality gap."
            )
        yield picture("Frontier", caption, (PAGE_WIDTH, 4.5), draw)
    elif isinstance(subject, ModelComparison):
        yield from _distinct_plans(modelled(subject))
    elif isinstance(subject, Comparison):
        yield from _comparison_pictures(subject)
    elif isinstance(subject, ProgramTables):
        yield from _table_pictures(subject)
    elif subject.replay:
        yield from _replay_pictures(subject, subject.replay)
    else:
        yield from _plan_pictures(subject)


def _plan_pictures(result: Result) -> Iterator[Picture]:
    if result.schedule:
        yield from _schedule_pictures(result, result.schedule)
    yield from _part_pictures(result)
    if has_many_parts(result):
        return
    yield from _network_picture(result, "Where the stock sits")
    if result.simulation:
        yield from _service_pictures(result, result.simulation)
    if result.stages:
        size = (PAGE_WIDTH, plots.rows_height(len(result.stages)))
        yield picture("Cost by stage", "", size, partial(plots.plot_costs, result))


def _schedule_pictures(result: Result, schedule: Schedule) -> Iterator[Picture]:
    size = (PAGE_WIDTH, 3)
    most = schedule_plots.MOST_LINES
    if schedule.demand:
        yield picture(
            "The forecast", "Over all customers.", size, partial(schedule_plots.plot_forecast, schedule)
        )
    caption = f"Of the stages whose stock costs most, up to {most}."
    yield picture(
        "Base stock over time", caption, size, partial(schedule_plots.plot_levels, result, schedule)
    )
    if schedule.fill_rate:
        caption = (
            f"Simulated, for up to {most} customers. A target, dotted, is for four weeks or a longer period."
        )
        draw = partial(schedule_plots.plot_fill_rates, result, schedule)
        yield picture("Service over time", caption, size, draw)
    if schedule.cost:
        caption = "Stock comes in before a peak, and some is left after it."
        yield picture("Cost over time", caption, size, partial(schedule_plots.plot_cost, schedule))


def _network_picture(result: Result, title: str) -> Iterator[Picture]:
    # A long list of items that nothing connects makes no picture.
    if result.network and result.stages and (result.network.links or len(result.stages) <= _SHOWN_ROWS):
        yield picture(
            title,
            "Goods flow from left to right. A stage's area shows its holding cost.",
            drawing.figure_size(result.network),
            partial(drawing.plot_network, result),
        )


def _service_pictures(result: Result, simulation: Simulation) -> Iterator[Picture]:
    yield picture(
        "Promised and simulated service",
        "The share of units delivered within the service time, on random numbers that the search never saw.",
        (PAGE_WIDTH, plots.service_height(simulation)),
        partial(plots.plot_service, result),
    )
    if not simulation.delay:
        return
    yield picture(
        "How long customers wait",
        "One line for each customer. A dot marks the promise: the service time and the service level.",
        (PAGE_WIDTH, 3.8),
        partial(plots.plot_delays, result),
    )


def _part_pictures(result: Result) -> Iterator[Picture]:
    if result.curve:
        yield picture(
            "What each budget buys",
            "The best plans at each price of service. Between two, whole units may buy a little less.",
            (PAGE_WIDTH, 4),
            partial(part_plots.plot_curve, result.curve),
        )
    if result.parts:
        yield picture(
            "Spending by part",
            "A part is named after its first stage.",
            (PAGE_WIDTH, plots.rows_height(len(result.parts))),
            partial(part_plots.plot_spending, result.parts),
        )
    if has_many_parts(result):
        yield picture(
            "Service by part",
            "Each part's fill rate over its sites.",
            (PAGE_WIDTH, 3),
            partial(part_plots.plot_fill_rates, result.parts),
        )


def _comparison_pictures(comparison: Comparison) -> Iterator[Picture]:
    if stopped_early(comparison):
        draw = partial(plots.plot_history, comparison.history)
        yield picture("Bounds and plans over time", "The optimum lies between.", (PAGE_WIDTH, 4), draw)
    yield from _distinct_plans(compared(comparison))


def _distinct_plans(results: dict[str, Result]) -> Iterator[Picture]:
    """One picture of the network for each plan, however many of the results have it."""
    label_of_plan = {tuple(result.base_stock.values()): label for label, result in results.items()}
    for label in label_of_plan.values():
        yield from _network_picture(results[label], f"{label}: where the stock sits")


def _table_pictures(tables: ProgramTables) -> Iterator[Picture]:
    yield _bare_network_picture(tables.network)
    for stage in detailed_stages(tables):
        yield picture(
            f"{stage}: its table",
            "Each dot is a row.",
            table_plots.SIZE,
            partial(table_plots.plot_table, tables, stage),
        )
        if tables.has_value_functions:
            yield picture(
                f"{stage}: the DP's value functions",
                "Each dot is a state. F covers the stage and its suppliers' side; G, it and its customers'.",
                table_plots.SIZE,
                partial(table_plots.plot_value_functions, tables, stage),
            )


def _bare_network_picture(network: Network) -> Picture:
    size = drawing.figure_size(network, with_inputs=True)
    return picture(
        "The network", "Goods flow from left to right.", size, partial(drawing.plot_network, network)
    )


def _replay_pictures(result: Result, replay: Replay) -> Iterator[Picture]:
    size = (PAGE_WIDTH, 2.8)
    yield picture(
        "Stock over time",
        "Over all stages.",
        size,
        partial(replay_plots.plot_over_time, replay, "on_hand", "Units on hand"),
    )
    yield picture(
        "Cost over time",
        "With parts that wait for their kit.",
        size,
        partial(replay_plots.plot_over_time, replay, "holding_cost", "Holding cost"),
    )
    yield picture(
        "Shortages over time",
        "Owed to outside customers.",
        size,
        partial(replay_plots.plot_over_time, replay, "backorders", "Units owed"),
    )
    yield picture(
        "Promised and replayed service",
        "The share of each customer's units that were delivered within the service time.",
        (PAGE_WIDTH, replay_plots.service_height(replay)),
        partial(replay_plots.plot_replayed_service, result, replay),
    )
    if replay.replanning and result.schedule:
        charts = replans.item_charts(result, replay, replay.replanning, result.schedule)
        yield Picture("Each stage over time", replans.CHART_CAPTION, charts)


def page_html(view: View, pictures: list[Picture], leading: int = 0, most_rows: int = _MOST_ROWS) -> str:
    """The first `leading` tables come before the pictures."""
    template = _templates().get_template("report.html")
    return template.render(
        view=view, pictures=pictures, leading=leading, most_rows=most_rows, version=__version__
    )


def report_html(subject: Viewable) -> str:
    view = view_of(subject)
    pictures = list(_pictures(subject))
    if isinstance(subject, Comparison | ModelComparison):
        return page_html(view, pictures, leading=1)
    if isinstance(subject, ProgramTables):
        sheets = [replace(sheet, most=_SHOWN_ROWS) for sheet in view.sheets]
        return page_html(replace(view, sheets=sheets), pictures, leading=1, most_rows=_MOST_ROWS_OF_TABLES)
    if isinstance(subject, Result) and subject.stages:
        first = [sheet for name in _LEADING for sheet in view.sheets if sheet.name == name]
        rest = [sheet for sheet in view.sheets if sheet.name not in _LEADING]
        return page_html(replace(view, sheets=[*first, *rest]), pictures, leading=max(len(first), 1))
    return page_html(view, pictures)


def network_html(network: Network) -> str:
    """For a notebook. The drawing is an image, since notebooks strip SVG from a page that is not trusted."""
    counts = {"Stages": network.stages, "Links": network.links, "Limits": network.limits}
    facts = [(label, f"{len(records):,}") for label, records in counts.items() if records]
    view = View(network.name or "Network", facts, warnings=list(network.warnings))
    image = base64.b64encode(_bare_network_picture(network).svg.encode()).decode()
    return _templates().get_template("network.html").render(view=view, drawing=image)


def notebook_html(subject: Viewable) -> str:
    return _templates().get_template("notebook.html").render(view=view_of(subject))
