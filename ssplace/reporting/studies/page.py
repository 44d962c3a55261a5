"""A study's report: growth curves, performance profiles and gaps."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ssplace.reporting.pages import PAGE_WIDTH, Picture, page_html, picture
from ssplace.reporting.plots import BLUE, GREY, ORANGE, as_percent, axes_or_new
from ssplace.reporting.studies.figures import (
    NAMES,
    Contender,
    StudyRow,
    by_contender,
    by_kind,
    gaps_of,
    geometric_mean,
    grouped,
    performance_profiles,
)
from ssplace.reporting.studies.views import study_view

_SIZE = (PAGE_WIDTH, 3.8)
_GREEN = "#1b9e77"
_STYLES = {
    Contender.DP: {"color": BLUE, "marker": "o"},
    Contender.LAGRANGIAN: {"color": BLUE, "marker": "o"},
    Contender.MIP: {"color": ORANGE, "marker": "s"},
    Contender.PRUNED_MIP: {"color": _GREEN, "marker": "^"},
}
# An axis with up to this many different values has a tick at each.
_MOST_TICKS = 8
# A profile runs this many times past its last step.
_BEYOND = 2
_MEANS = "Geometric means over the trials. A cross marks a mean in which some run was stopped."

# Draws the trials of one kind on one panel.
Panel = Callable[[list[StudyRow], Any], None]


def study_html(rows: list[StudyRow], table: Path) -> str:
    return page_html(study_view(rows, table), list(_pictures(rows)), leading=1)


def _pictures(rows: list[StudyRow]) -> Iterator[Picture]:
    kinds = by_kind(rows)
    if not kinds:
        return

    def panels(title: str, caption: str, draw: Panel, own: dict[str, list[StudyRow]] = kinds) -> Picture:
        return picture(title, caption, _SIZE, partial(_side_by_side, own, draw))

    yield panels("Growth with size", _MEANS, partial(_growth, "stages"))
    if _varies(rows, "resolution"):
        yield panels("Growth with resolution", _MEANS, partial(_growth, "resolution"))
    capped = [row for row in rows if row["method"] and row["tightness"]]
    if _varies(capped, "tightness"):
        yield panels("Growth with tightness", _MEANS, partial(_growth, "tightness"), by_kind(capped))
    yield panels(
        "Performance profile",
        "After Dolan and Moré (2002). At 1, a curve shows how often its solver was the quickest to prove the "
        "optimum; where it ends, how often it proved it at all.",
        _profile,
    )
    yield panels(
        "Gaps",
        "A mark for each trial, as a share of the best objective. On a tree the two bounds are equal.",
        _gaps,
    )


def _varies(rows: list[StudyRow], column: str) -> bool:
    return len({row[column] for row in rows if row["method"]}) > 1


def _side_by_side(kinds: dict[str, list[StudyRow]], draw: Panel, ax: Any) -> None:
    """Puts a panel for each kind of trial in the place of `ax`."""
    figure = ax.figure
    ax.remove()
    (panels,) = figure.subplots(1, len(kinds), sharey=True, squeeze=False)
    for (heading, rows), panel in zip(kinds.items(), panels, strict=True):
        axes_or_new(panel, _SIZE).set_title(heading, fontsize="medium")
        draw(rows, panel)
        panel.label_outer()
        if panel.get_legend_handles_labels()[0]:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, frameon=False)


def _plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{value:,g}")
    axis.set_minor_formatter("")


def _ticks_at(ax: Any, values: set[float]) -> None:
    _plain_numbers(ax.xaxis)
    if len(values) <= _MOST_TICKS:
        ax.set_xticks(sorted(values))
        ax.set_xticks([], minor=True)


def _growth(column: str, rows: list[StudyRow], ax: Any) -> None:
    timed = [row for row in rows if row["seconds"] is not None]
    for contender, own in by_contender(timed).items():
        groups = dict(sorted(grouped(own, lambda row: row[column]).items()))
        means = {value: geometric_mean(group, "seconds") for value, group in groups.items()}
        ax.plot(list(means), list(means.values()), label=NAMES[contender], **_STYLES[contender])
        for value, group in groups.items():
            if any(_was_stopped(row) for row in group):
                ax.plot(value, means[value], "x", color="black", markersize=11)
    ax.set(xlabel=column.capitalize(), ylabel="Seconds", yscale="log")
    if column != "tightness":
        ax.set_xscale("log")
    _ticks_at(ax, {row[column] for row in rows})
    _plain_numbers(ax.yaxis)


def _was_stopped(row: StudyRow) -> bool:
    """The Lagrangian DP may run to its end and still have no plan."""
    return row["status"] in ("time_limit", "no_solution") and row["method"] != Contender.LAGRANGIAN


def _profile(rows: list[StudyRow], ax: Any) -> None:
    profiles = performance_profiles(rows)
    end = _BEYOND * max((ratio for steps in profiles.values() for ratio, _ in steps), default=1)
    for contender, steps in profiles.items():
        ratios = [1, *(ratio for ratio, _ in steps), end]
        shares = [0, *(share for _, share in steps)]
        colour = _STYLES[contender]["color"]
        ax.step(ratios, [*shares, shares[-1]], where="post", color=colour, label=NAMES[contender])
    ax.set(xlabel="Time, as a multiple of the quickest proof", ylabel="Trials proven")
    ax.set(xscale="log", ylim=(-0.02, 1.02))
    _plain_numbers(ax.xaxis)
    as_percent(ax.yaxis)


def _gaps(rows: list[StudyRow], ax: Any) -> None:
    trials = gaps_of(rows)
    series = (
        ("relaxation", -1, "LP relaxation", {"color": ORANGE, "marker": "s", "fillstyle": "none"}),
        ("dp_bound", -1, "DP's bound", {"color": BLUE, "marker": "_", "markersize": 14}),
        ("dp_plan", 1, "DP's plan", {"color": BLUE, "marker": "o", "alpha": 0.5}),
    )
    ax.axhline(0, color=GREY, linewidth=0.8)
    for field, sign, name, style in series:
        known = [gaps for gaps in trials if getattr(gaps, field) is not None]
        if known:
            distances = [sign * getattr(gaps, field) for gaps in known]
            ax.plot([gaps.row["stages"] for gaps in known], distances, linestyle="", label=name, **style)
    ax.set(xlabel="Stages", ylabel="Distance from the best plan", xscale="log")
    _ticks_at(ax, {row["stages"] for row in rows})
    as_percent(ax.yaxis)
