"""A network with other values than its file has: the options `set` and `service_level`.

An edit does what typing into that one cell of a sheet would do, so it gives the plan of the edited file.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ssplace.errors import Fault, InputError
from ssplace.io.networks.draft import without_dust
from ssplace.io.networks.edits import Place, Typed, read_edits
from ssplace.io.networks.vocabulary import TIME_PARTS, TIMES
from ssplace.network import numbers
from ssplace.network.keys import FILE_KEYS, SECTIONS
from ssplace.network.model import Network, Outline
from ssplace.network.times import FORMS, Time, distribution_of
from ssplace.problem.options import check_values
from ssplace.reporting.summaries import as_words

# A stage, a link, a limit or a group, by the keys of a network file.
Entry = dict[str, Any]

# The keys of a stage that mean nothing without outside demand.
_OF_DEMAND = ("demand_sd", "forecast_cv", "forecast_group")
# The parts of a time with no mean among them that are themselves lengths of time.
_LENGTHS = ("low", "high", "values", "samples")


def supposing(network: Network, edits: Typed | None, service_level: float | None) -> Network:
    """The changed network, with a sentence for each change in its `what_if`.

    Where an edit gives a stage a target, that wins over `service_level`.
    """
    if not edits and service_level is None:
        return network
    entries = {section: list(map(_keys_of, getattr(network, section))) for section in SECTIONS}
    changes = {}
    for place, cells in read_edits(network, edits or ()).items():
        entry = entries[place.section][place.position]
        changes[place] = _new_values(entry, cells)
        entry.update(changes[place])

    sentences = []
    if service_level is not None:
        check_values({"service_level": (service_level, numbers.share)})
        spared = {place.position for place, new in changes.items() if "service_level" in new}
        _set_targets(entries, float(service_level), spared, lacks_demand=isinstance(network, Outline))
        sentences.append(f"every {'other ' if spared else ''}service_level is {as_words(service_level)}")
    try:
        edited = replace(network, **entries)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError([Fault(f"set: {fault.place}", fault.cause) for fault in error.faults]) from None

    of_edits = [_sentence(network, edited, place, key) for place, new in changes.items() for key in new]
    return replace(edited, what_if=(*network.what_if, *of_edits, *sentences))


def supposing_on_records(network: Network, edits: Typed | None, service_level: float | None) -> Network:
    """The same for a job that takes its demand from records, where an edit of that would have no effect."""
    for place, cells in read_edits(network, edits or ()).items():
        if keys := [key for key in cells if key in ("demand_rate", *_OF_DEMAND)]:
            raise InputError(f"set: {keys[0]} of {place.label} has no effect, as the records give the demand")
    return supposing(network, edits, service_level)


def _keys_of(record: object) -> Entry:
    return {FILE_KEYS.get(key, key): value for key, value in vars(record).items()}


def _set_targets(entries: dict[str, list[Entry]], level: float, spared: set[int], lacks_demand: bool) -> None:
    """A stage that has only its group's target gets none of its own, as on a frontier over service.

    The stages at the positions `spared` keep theirs. If records have yet to give the demand, any may sell.
    """
    everyone = [stage["name"] for stage in entries["stages"]]
    grouped: set[str] = set()
    for group in entries["service_groups"]:
        group["service_level"] = level
        grouped.update(group["stages"] or everyone)
    for position, stage in enumerate(entries["stages"]):
        sells = stage["demand_rate"] or lacks_demand
        has_own_target = stage["service_level"] or stage["name"] not in grouped
        if sells and has_own_target and position not in spared:
            stage["service_level"] = level


def _new_values(old: Mapping[str, Any], cells: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a network file that these cells change."""
    new = dict(cells)
    for time in TIMES:
        parts = {part: new.pop(f"{time}_{part}") for part in TIME_PARTS if f"{time}_{part}" in new}
        is_whole = time in new and (not new[time] or isinstance(new[time], Mapping | Time))
        if is_whole and not parts:
            continue
        if time in new:
            parts["mean"] = new[time]
        if parts:
            new[time] = _new_time(old[time], parts)
    if "demand_rate" in new and not new["demand_rate"]:
        new = new | {key: None for key in _OF_DEMAND if old[key] and key not in new}
    return new


def _new_time(old: Time, parts: Mapping[str, Any]) -> Any:
    """A time with these parts, and with those of the old one that they leave open. None takes a part away."""
    written = dict(old.written) or {"mean": old.mean}
    given = {part: value for part, value in parts.items() if value is not None}
    kept = {part: value for part, value in written.items() if part not in parts}
    if given.keys() == {"mean"} and "mean" not in written:
        return _stretched(written, given["mean"], old.mean)
    if (kept | given).keys() == {"mean"}:
        return (kept | given)["mean"]

    wanted = given.keys() - {"distribution"}
    # The distribution stays if it can.
    for source in [given] if "distribution" in given else [kept | given, given]:
        named = {key: value for key, value in source.items() if key == "distribution"}
        for known in (kept, {"mean": old.mean, "sd": old.sd} | kept):
            for form in _forms(source):
                if wanted <= set(form) <= wanted | known.keys():
                    return named | {part: (known | given)[part] for part in form}
    # The network refuses it, and says what is lacking.
    return given


def _forms(spec: Mapping[str, Any]) -> list[tuple[str, ...]]:
    try:
        return FORMS[distribution_of(spec)]
    except ValueError:
        return []


def _stretched(written: Mapping[str, Any], mean: Any, old_mean: float) -> Any:
    """A time that is given by its range or its values, with all of them in proportion to a new mean."""
    if not old_mean or not isinstance(mean, int | float) or mean < 0:
        return mean

    def stretch(value: Any) -> Any:
        if isinstance(value, tuple):
            return [stretch(item) for item in value]
        return without_dust(value * mean / old_mean)

    return {part: stretch(value) if part in _LENGTHS else value for part, value in written.items()}


def _sentence(network: Network, edited: Network, place: Place, key: str) -> str:
    old = getattr(network, place.section)[place.position]
    new = getattr(edited, place.section)[place.position]
    before = as_words(getattr(old, key))
    after = as_words(getattr(new, key))
    if before == after:
        return f"{key} of {place.label} stays {after}"
    text = f"{key} of {place.label} is {after} (was {before})"
    if key != "demand_rate" or not new.demand_rate:
        return text
    if network.forecast and new.name in network.forecast.demand:
        text += ", but its forecast stays"
    if new.demand_sd is not None and new.demand_sd == old.demand_sd:
        text += f", and its demand_sd stays {as_words(new.demand_sd)}"
    return text
