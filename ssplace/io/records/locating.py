"""The stage that each line is about."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ssplace.errors import CaveatKind, InputError, listing, suggestion
from ssplace.io.places import Stages
from ssplace.io.reading import warn
from ssplace.io.records.account import Ground
from ssplace.io.records.inputs import Inputs
from ssplace.io.records.opening import RecordLines
from ssplace.io.tables.filters import quoted, tally_text
from ssplace.io.tables.margins import says_total
from ssplace.network.names import NameIndex, item_spellings, stage_name
from ssplace.network.numbers import folded

# In place of a stage's index.
UNKNOWN = -1
_ELSEWHERE = -2
_TOTAL = -3
_UNNAMED = -4
_DROPPED = -5


def stages_of(records: RecordLines, inputs: Inputs) -> np.ndarray:
    """Each line's stage, by its index in the network. Lines with none get UNKNOWN, and are left out."""
    stages = inputs.stages
    lines = records.lines
    account = records.account
    pairs, codes = lines.combinations(("stage" if "stage" in lines.columns else "item", "location"))
    counts = np.bincount(codes[account.used], minlength=len(pairs))
    found = _matched(pairs, counts, stages)
    _keep_to_homes(records, pairs, counts, found, stages, inputs.homes)
    for k in np.flatnonzero(found == UNKNOWN):
        item, _ = pairs[k]
        if any(map(inputs.dropped_items.meant, item_spellings(item))):
            found[k] = _DROPPED

    strangers = [_name(*pairs[k]) for k in np.flatnonzero((found == UNKNOWN) & (counts > 0))]
    if not (counts[found >= 0]).any():
        hint = suggestion(strangers[0], stages.names) if strangers else ""
        raise InputError(
            f"names no stage of the network, only {listing(strangers) or 'blanks'}{hint}", lines.source
        )
    stage = found[codes]
    account.leave_out(stage == _TOTAL, "they are totals", Ground.BESIDE_THE_POINT)
    account.leave_out(
        stage == _ELSEWHERE, "the network has these items at another location", Ground.BESIDE_THE_POINT
    )
    account.leave_out(stage == _DROPPED, "the table of items leaves theirs out", Ground.BESIDE_THE_POINT)
    account.leave_out(stage == UNKNOWN, f"the network has no stage {listing(strangers)}", Ground.LOST)
    account.leave_out(stage == _UNNAMED, "they name no stage", Ground.LOST)
    return np.maximum(stage, UNKNOWN)


def _name(item: str, location: str) -> str:
    return stage_name(item, location or None) if item else location


def _matched(pairs: list[tuple[str, ...]], counts: np.ndarray, stages: Stages) -> np.ndarray:
    """The stage of each pair of an item and a location."""
    items = {item for (item, _), count in zip(pairs, counts, strict=True) if count and not says_total(item)}
    found = []
    for item, location in pairs:
        stage = _find(item, location, stages)
        # A network of one item may name its stages after their locations.
        if stage is None and len(items) == 1 and item in items:
            stage = stages.named(location)
        if stage is not None:
            found.append(stage)
        elif says_total(item or location):
            found.append(_TOTAL)
        else:
            found.append(UNKNOWN if item or location else _UNNAMED)
    return np.array(found)


def _find(item: str, location: str, stages: Stages) -> int | None:
    for name in item_spellings(item):
        stage = stages.at(name, location) if location else None
        if stage is None:
            stage = stages.named(name)
        if stage is not None:
            return stage
    return None


@lru_cache(maxsize=64)
def _spellings_of(home: str | None, locations: frozenset[str]) -> set[str]:
    """The ways in which the records write a location, if they have it."""
    index = NameIndex([home] if home else [])
    return {location for location in locations if index.named(location) is not None}


def _keep_to_homes(
    records: RecordLines,
    pairs: list[tuple[str, ...]],
    counts: np.ndarray,
    found: np.ndarray,
    stages: Stages,
    homes: Mapping[int, str],
) -> None:
    """A stage with no location in its name gets the lines of its home, or else all. Changes `found`."""
    lines = records.lines
    label = lines.labels.get("location")
    if label is None or any(chosen.heading == label for chosen in lines.grid.filters.values()):
        return
    # For each such stage, its pairs.
    members = defaultdict(list)
    for k in np.flatnonzero((found >= 0) & (counts > 0)).tolist():
        item, location = pairs[k]
        if location and any(stages.named(name) == found[k] for name in item_spellings(item)):
            members[found[k]].append(k)
    locations = frozenset(location for _, location in pairs)
    merged = []
    tally = Counter[str]()
    for stage, own in members.items():
        if at_home := _spellings_of(homes.get(stage), locations):
            found[[k for k in own if pairs[k][1] not in at_home]] = _ELSEWHERE
        elif len({folded(pairs[k][1]) for k in own}) > 1:
            merged.append(stages.names[stage])
            for k in own:
                tally[pairs[k][1]] += int(counts[k])
    if merged:
        option = quoted(f"{label}={next(iter(tally))}")
        message = (
            f"the network has no locations for {listing(merged)}, so theirs are taken together. "
            f"{label!r} holds {tally_text(tally)}; to keep to one, add --where {option}"
        )
        warn(lines.source, message, CaveatKind.DOUBT)
