"""HTML: a report in one file that needs no network and no script, and the display in a notebook."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from ssplace import __version__
from ssplace.reporting import drawing, part_plots, plots
from ssplace.reporting.comparisons import compared, modelled, stopped_early
from ssplace.reporting.replays import replay_charts
from ssplace.reporting.sheets import View
from ssplace.reporting.views import MANY_PARTS, Viewable, view_of
from ssplace.result import Comparison, Frontier, ModelComparison, Result


class Picture(NamedTuple):
    title: str
    caption: str
    svg: str


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("ssplace.reporting")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def picture(title: str, caption: str, size: tuple[float, float], draw: Callable[[Any], object]) -> Picture:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    out = io.StringIO()
    # Text stays text, so the browser's fonts draw it, in any script.
    with (
        rc_context({"svg.fonttype": "none", "svg.hashsalt": title, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(
            out, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return Picture(title, caption, out.getvalue()[out.getvalue().index("<svg") :])


def _network_picture(result: Result, title: str = "Where the stock sits") -> list[Picture]:
    if not (result.network and result.stages):
        return []
    caption = "Goods flow from left to right. A stage's area shows its holding cost."
    return [
        picture(title, caption, drawing.figure_size(result.network), partial(drawing.plot_network, result))
    ]


def _part_pictures(result: Result) -> list[Picture]:
    pictures = []
    if result.curve:
        caption = "The best plans at each price of service. Between two, whole units may buy a little less."
        draw = partial(part_plots.plot_curve, result.curve)
        pictures.append(picture("What each budget buys", caption, (11, 4), draw))
    if result.parts:
        size, draw = (
            (11, plots.rows_height(len(result.parts))),
            partial(part_plots.plot_spending, result.parts),
        )
        pictures.append(picture("Spending by part", "A part is named after its first stage.", size, draw))
    if len(result.parts) > MANY_PARTS:
        draw = partial(part_plots.plot_fill_rates, result.parts)
        pictures.append(picture("Service by part", "Each part's fill rate over its sites.", (11, 3), draw))
    return pictures


def _compared_pictures(comparison: Comparison | ModelComparison) -> list[Picture]:
    pictures = []
    if isinstance(comparison, ModelComparison):
        results = dict(list(modelled(comparison).items())[:2])
    else:
        results = compared(comparison)
        if stopped_early(comparison):
            draw = partial(plots.plot_history, comparison.history)
            pictures.append(picture("Bounds and plans over time", "The optimum lies between.", (11, 4), draw))
    distinct = {tuple(r.base_stock.values()): (label, r) for label, r in results.items()}
    for label, result in distinct.values():
        pictures += _network_picture(result, f"{label}: where the stock sits")
    return pictures


def _pictures(subject: Viewable) -> list[Picture]:
    if isinstance(subject, Frontier):
        return [
            picture("Frontier", "Bars are 95% intervals.", (11, 4.5), partial(plots.plot_frontier, subject))
        ]
    if not isinstance(subject, Result):
        return _compared_pictures(subject)
    if subject.replay:
        return [picture(*chart) for chart in replay_charts(subject, subject.replay)]
    pictures = _part_pictures(subject)
    if len(subject.parts) > MANY_PARTS:
        return pictures
    pictures += _network_picture(subject)
    if subject.simulation:
        size = (11, 1.4 + 0.22 * min(len(subject.simulation.fill_rate), 40))
        caption = (
            "The share of units delivered within the service time, "
            "on random numbers that the search never saw."
        )
        pictures.append(
            picture("Promised and simulated service", caption, size, partial(plots.plot_service, subject))
        )
        caption = (
            "One line for each customer. A dot marks the promise: the service time and the service level."
        )
        pictures.append(
            picture("How long customers wait", caption, (11, 3.8), partial(plots.plot_delays, subject))
        )
    if subject.stages:
        size = (11, plots.rows_height(len(subject.stages)))
        pictures.append(picture("Cost by stage", "", size, partial(plots.plot_costs, subject)))
    return pictures


def page_html(view: View, pictures: list[Picture], leading: int = 0) -> str:
    """The first `leading` tables come before the pictures."""
    template = _templates().get_template("report.html")
    return template.render(view=view, pictures=pictures, leading=leading, version=__version__)


def report_html(subject: Viewable) -> str:
    view, leading = view_of(subject), int(not isinstance(subject, Frontier | Result))
    if isinstance(subject, Result) and subject.stages and len(subject.parts) <= MANY_PARTS:
        # The plan comes first, and must not push all else out of sight.
        view, leading = replace(view, sheets=[replace(view.sheets[0], most=40), *view.sheets[1:]]), 1
    return page_html(view, _pictures(subject), leading)


def notebook_html(subject: Viewable) -> str:
    return _templates().get_template("notebook.html").render(view=view_of(subject))
