"""The inputs and options in which two results differ."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from ssplace.network.keys import FILE_KEYS, RECORDS
from ssplace.network.times import parse_time
from ssplace.problem.building import unused_name
from ssplace.problem.options import DEFAULTS
from ssplace.reporting.diffs.record import InputChange
from ssplace.reporting.summaries import digest, summary
from ssplace.result import Question, Result

# An entry of a network file, by its keys.
Entry = Mapping[str, Any]

# These name an entry or remark on it, and change no plan.
_NO_INPUTS = ("format", "name", "from", "to", "doubts", "description", "location")
# The inputs that show in a result's stages. There, `demand_rate` includes the orders of other stages.
_SHOWN_INPUTS = ("demand_rate", "service_level", "order_quantity", "review_period")
# A relative change below this is rounding error.
_ROUNDING = 1e-9
# The size of a change that leaves the main figures as they were, such as that of a time's shape.
_OTHER_SHAPE = 0.01
_DEFAULTS = {
    section: {FILE_KEYS.get(key.name, key.name): key.default for key in fields(record)}
    for section, record in RECORDS.items()
}


class Changed(NamedTuple):
    """A change, with what is needed to tell which levels it can have moved."""

    change: InputChange
    # From 0 to 1: the relative change in a number, and 1 for any other.
    size: float
    # The stage, a link's two ends, or the members of a limit or group. None stands for all stages.
    stages: tuple[str, ...] | None


def as_far_as_shown(result: Result, other: Result) -> Question:
    """The inputs that both results' stages show, for a pair of which one has not saved its own."""
    theirs = next(iter(other.stages.values()), None)
    ours = next(iter(result.stages.values()), None)
    keys = []
    if ours and theirs:
        is_shown_by_both = ours.demand_rate is not None and theirs.demand_rate is not None
        keys = list(_SHOWN_INPUTS) if is_shown_by_both else ["service_level"]
    stages = []
    for name in result.base_stock:
        stage = result.stages.get(name)
        stages.append({"name": name} | {key: getattr(stage, key, None) for key in keys})
    seed = {"seed": result.simulation.seed} if result.simulation and other.simulation else {}
    known = result.inputs or other.inputs
    links = known.stated.get("links", []) if known else []
    return Question("", {"stages": stages, "links": links}, seed)


def changes_between(old: Question, new: Question) -> list[Changed]:
    found: list[Changed] = []
    for section in RECORDS:
        found += _of_section(section, entries_of(old, section), entries_of(new, section))
    found += _of_forecasts(old.stated.get("forecast"), new.stated.get("forecast"))
    found += _of_entry("settings", None, _settings(old), _settings(new), {}, None)
    old_options = {"release": old.release} | old.options
    new_options = {"release": new.release} | new.options
    found += _of_entry("options", None, old_options, new_options, DEFAULTS, None)
    return found


def entries_of(question: Question, section: str) -> dict[str, Entry]:
    """By name. A link is named after its ends, and a limit with no name after its measure, as in a result."""
    listed = question.stated.get(section, [])
    taken = {entry.get("name") for entry in listed}
    entries = {}
    for entry in listed:
        if section == "links":
            entries[f"{entry['from']} -> {entry['to']}"] = entry
            continue
        name = entry.get("name")
        if name is None:
            name = unused_name(entry["measure"], taken)
            taken.add(name)
        entries[name] = entry
    return entries


def stages_of(section: str, entry: Entry) -> tuple[str, ...] | None:
    """Those that an entry is about. None stands for all."""
    if section == "stages":
        return (entry["name"],)
    if section == "links":
        return (entry["from"], entry["to"])
    return tuple(entry.get("stages", ())) or None


def _settings(question: Question) -> Entry:
    return {key: value for key, value in question.stated.items() if key not in (*RECORDS, "forecast")}


def _of_section(section: str, old: dict[str, Entry], new: dict[str, Entry]) -> Iterator[Changed]:
    for name, entry in (new | old).items():
        stages = stages_of(section, entry)
        if name not in old:
            yield Changed(InputChange(section, name, "added", None, _extent(entry)), 1.0, stages)
        elif name not in new:
            yield Changed(InputChange(section, name, "removed", _extent(entry), None), 1.0, stages)
        elif entry != new[name]:
            others = stages_of(section, new[name])
            in_either = stages and others and tuple(dict.fromkeys(stages + others))
            yield from _of_entry(section, name, entry, new[name], _DEFAULTS[section], in_either)


def _extent(entry: Entry) -> float | None:
    """The one number that says most of a limit or a group."""
    return entry.get("max", entry.get("service_level"))


def _of_entry(
    section: str, name: str | None, old: Entry, new: Entry, defaults: Entry, stages: tuple[str, ...] | None
) -> Iterator[Changed]:
    for key in {**old, **new}:
        before = old.get(key, defaults.get(key))
        after = new.get(key, defaults.get(key))
        if key in _NO_INPUTS or before == after:
            continue
        size = _size(key, before, after)
        if size > _ROUNDING:
            yield Changed(InputChange(section, name, key, _short(before), _short(after)), size, stages)


def _short(value: Any) -> float | str | None:
    return None if value is None else summary(value)


def _size(key: str, old: Any, new: Any) -> float:
    if isinstance(old, Mapping) or isinstance(new, Mapping):
        before = parse_time(old)
        after = parse_time(new)
        if replace(before, written=()) == replace(after, written=()):
            return 0.0
        moved = max(abs(after.mean - before.mean), abs(after.sd - before.sd))
        return min(max(moved / max(before.mean, after.mean), _OTHER_SHAPE), 1)
    if not (isinstance(old, int | float) and isinstance(new, int | float)):
        return 1.0
    if key == "service_level":
        # Stock goes with the shortfall that a target allows.
        return _relative(1 - old, 1 - new)
    return _relative(old, new)


def _relative(old: float, new: float) -> float:
    return abs(new - old) / (max(abs(old), abs(new)) or 1)


def _of_forecasts(old: Entry | None, new: Entry | None) -> Iterator[Changed]:
    """Each stage's totals are compared over the periods that both forecasts have."""
    before = _span(old)
    after = _span(new)
    if before != after:
        size = _OTHER_SHAPE if old and new else 1.0
        yield Changed(InputChange("settings", None, "forecast", before, after), size, None)
    if not (old and new):
        return
    periods = _periods(old).keys() & _periods(new).keys()
    for name in old["demand"] | new["demand"]:
        was = _totals(old, name, periods)
        now = _totals(new, name, periods)
        if was == now:
            continue
        change = InputChange("stages", name, "forecast", _in_all(was), _in_all(now))
        if change.old == change.new:
            change = replace(change, old=f"{change.old} #{digest(was)}", new=f"{change.new} #{digest(now)}")
        size = max(map(_relative, was, now)) if was and now else 1.0
        yield Changed(change, size, (name,))


def _span(forecast: Entry | None) -> str | None:
    if not forecast:
        return None
    return f"{len(forecast['dates'])} periods, {forecast['dates'][0]} to {forecast['until']}"


def _periods(forecast: Entry) -> dict[str, int]:
    """Each period's position, by its first day."""
    return {day: position for position, day in enumerate(forecast["dates"])}


def _totals(forecast: Entry, stage: str, days: set[str]) -> list[float]:
    if stage not in forecast["demand"]:
        return []
    positions = _periods(forecast)
    return [forecast["demand"][stage][positions[day]] for day in sorted(days)]


def _in_all(totals: list[float]) -> str | None:
    if not totals:
        return None
    return f"{sum(totals):,.6g} in {len(totals)} periods"
