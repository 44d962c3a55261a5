"""What each flag of a fit means for the plan. A stage keeps these sentences, and results show them."""

from collections.abc import Iterable, Mapping
from typing import Any

from ssplace.errors import CaveatKind, listing
from ssplace.fitting.flags import Flag
from ssplace.io.reading import warn

DOUBTS = {
    Flag.STARTED: "demand starts late in the record, so the time before is left out",
    Flag.STOPPED: "demand has stopped, and is planned for as if it went on",
    Flag.FEW_SALES: "there are too few sales or periods to show a variance, so it is at least Poisson's",
    Flag.SILENCES: "demand has long silences that may be stock-outs, and they count as no demand",
    Flag.TREND: "demand has a trend, and the plan is for its mean",
    Flag.SEASON: "demand has a season, so the plan is short at the peak",
    Flag.GIANT: "one giant order gives most of the variance",
    Flag.RHYTHM: "the sales needed another base stock than their variance calls for, so demand_sd is "
    "adjusted to give it; fit again if the target, the lot or the lead time changes",
    Flag.TOGETHER: "demand moves with that of other items, so shared suppliers will run short more often "
    "than the model says",
    Flag.PASSED_ON: "demand matches what it sends to other stages, so it may be transfers, counted twice",
    Flag.FEW_ORDERS: "a time rests on few orders",
    Flag.OVERTAKING: "orders overtake an earlier one; the model keeps their order, which needs more stock",
    Flag.NO_SPREAD: "every order took the same time, as it would by planned dates",
}
# What the user can do about it in the fit.
_ADVICE = {
    Flag.STOPPED: "to plan for none, add --drop-stopped",
    Flag.SILENCES: "to leave them out, list them under --stockouts",
    Flag.TREND: "fit a recent span with --since",
    Flag.SEASON: "fit each season on its own",
    Flag.GIANT: "remove it if it will not recur",
    Flag.TOGETHER: "if their rates rise and fall as one, give them the same forecast_group",
    Flag.PASSED_ON: "leave transfers out with --where",
    Flag.NO_SPREAD: 'if they are, name the actual ones with --column received="HEADING"',
}
TIME_FLAGS = frozenset({Flag.FEW_ORDERS, Flag.OVERTAKING, Flag.NO_SPREAD})
DEMAND_FLAGS = frozenset(Flag) - TIME_FLAGS


def set_doubts(row: dict[str, Any], flags: Iterable[Flag], measured: frozenset[Flag]) -> None:
    """Puts the flags in a stage's keys, in place of what an earlier fit said of the things now `measured`."""
    outdated = {DOUBTS[flag] for flag in measured}
    kept = [sentence for sentence in row.pop("doubts", ()) if sentence not in outdated]
    if doubts := list(dict.fromkeys([*kept, *(DOUBTS[flag] for flag in flags)])):
        row["doubts"] = doubts


def report(source: str, flags: Mapping[str, Mapping[Flag, str]]) -> None:
    """One warning for each flag. `flags` are by the name of what was fitted, with their details."""
    for flag, sentence in DOUBTS.items():
        names = [name for name, own in flags.items() if flag in own]
        if not names:
            continue
        details = {flags[name][flag] for name in names}
        message = f"at {listing(names)}, {sentence}"
        if len(details) == 1:
            message += f" ({details.pop()})"
        if flag in _ADVICE:
            message += f"; {_ADVICE[flag]}"
        warn(source, message, CaveatKind.DOUBT)
