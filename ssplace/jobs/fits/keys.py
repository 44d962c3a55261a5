"""A network as the keys of its file, while records fill them in, and the way back to a `Network`."""

from typing import Any

from ssplace.errors import InputError, listing
from ssplace.io.reading import warn
from ssplace.io.tables.guide import Guide, aimless
from ssplace.network.model import Network


def keys_in_days(outline: Network) -> dict[str, Any]:
    """The network's keys. Records are dated, so where it has no unit of time it gets the day."""
    return outline.to_dict() | {"time_unit": outline.time_unit or "day"}


def trim_groups(document: dict[str, Any], source: str) -> None:
    """Takes the stages with no demand out of the service groups, which cannot hold them."""
    selling = {row["name"] for row in document["stages"] if row.get("demand_rate")}
    groups = document.get("service_groups", ())
    for group in groups:
        if gone := [name for name in group.get("stages", ()) if name not in selling]:
            warn(source, f"with no demand, {listing(gone)} leave the service group {group['name']!r}")
            group["stages"] = [name for name in group["stages"] if name in selling]
    document["service_groups"] = [group for group in groups if group.get("stages") != []]


def whole_network(document: dict[str, Any], guide: Guide) -> Network:
    """The network of these keys, with the guide's settings. Each stage with demand needs a target."""
    document = guide.completed(document)
    if rows := aimless(document):
        raise InputError(
            f"there is demand but no service_level at {listing(row['name'] for row in rows)}; "
            "give one in the network, or add --service-level 0.95"
        )
    return Network.from_dict(document)
