"""Why a plan falls short, or why there is none, in words."""

from collections.abc import Iterable

import numpy as np

from ssplace.clock import Clock
from ssplace.network.chain import Chain
from ssplace.network.checks import listing
from ssplace.program.settings import Outcome
from ssplace.result import Conflict, Result


def overspent(chain: Chain, usage: Iterable[float]) -> list[Conflict]:
    """The limits that a plan on target passes, on simulation."""
    over = [(cap, float(used)) for cap, used in zip(chain.caps, usage, strict=True) if used > cap.allowed]
    return [
        Conflict(cap.name, [c.name for c, _ in over if c is not cap], cap.measure, float(cap.max), None, used)
        for cap, used in over
    ]


def out_of_reach(conflicts: list[Conflict]) -> str:
    takes = " and ".join(
        f"{_rounded_up(c.smallest_simulated or 0)} of {c.name!r} (max {c.max:,.12g})" for c in conflicts
    )
    return "The limits put the targets out of reach. This plan gives the best service found within them" + (
        f"; the thriftiest plan found that meets the targets uses {takes}." if takes else "."
    )


def why_missed(chain: Chain, result: Result, calibrated: bool) -> list[str]:
    verdicts = result.simulation.verdict if result.simulation else {}
    short, most = [name for name, word in verdicts.items() if word != "met"], chain.by_name(chain.max_stock)
    if full := [name for name in short if result.base_stock[name] == most[name]]:
        return [f"max_stock puts the target out of reach at {listing(full)}."]
    return [
        f"Calibration found no plan within the constraints that meets the target at {listing(short)}."
    ] * calibrated


def why_none(outcome: Outcome, conflicts: list[Conflict]) -> list[str]:
    notes = list(map(sentence, conflicts))
    if outcome.solution.status == "no_solution":
        notes.append("The heuristic found no plan within the limits; that does not prove that there is none.")
    elif not conflicts:
        notes.append(outcome.reason or "No plan in the tables meets all the targets, caps and stock bounds.")
    elif any(conflict.max is None for conflict in conflicts):
        notes.append(
            "The tables list only some levels. To ask for an unusual one, set min_stock or max_stock."
        )
    return notes


def why_stopped(mip_stopped: bool, patience: float, clock: Clock) -> list[str]:
    if mip_stopped and clock.remaining > patience:
        return [f"The MIP was stopped after {patience:g} s; the method mip lets it finish."]
    cause = "Interrupted" if clock.interrupted else "The time limit cut the work short"
    return [f"{cause}: this is the best plan found so far."] * (mip_stopped or clock.cut_short)


def sentence(conflict: Conflict) -> str:
    text = (
        f"The constraint {conflict.name!r}"
        if conflict.max is None
        else f"The limit {conflict.name!r} of {conflict.max:,.12g}"
    )
    text += " cannot be met"
    if conflict.together_with:
        text += f" together with {listing(conflict.together_with)}"
    values = {" in program P": conflict.smallest, " on simulation": conflict.smallest_simulated}
    known = [_rounded_up(value) + where for where, value in values.items() if value is not None]
    if known:
        text += f"; the smallest value that would work is {', and about '.join(known)}"
    return f"{text}."


def _rounded_up(value: float) -> str:
    """So that the number as printed still works."""
    unit = 10.0 ** min(np.floor(np.log10(value or 1)) - 5, -2)
    return f"{np.ceil(value / unit * (1 - 2e-14)) * unit:,.15g}"
