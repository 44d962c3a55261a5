"""The stage that an item at a location is."""

import re

from ssplace.network.names import NameIndex, stage_name
from ssplace.network.numbers import folded

# People who name such stages themselves join the two parts in any of these ways.
_JOINTS = re.compile(r"\s+at\s+|[\s@/|:,_()\[\]-]+")


def _without_joints(name: str) -> str:
    return _JOINTS.sub(" ", folded(name)).strip()


class Stages(NameIndex):
    """Finds a stage by its name, or by its item and location."""

    def at(self, item: str, location: str) -> int | None:
        """The position of a stage such as "Lamp @ York", "Lamp at York" or "York/Lamp"."""
        for name in (stage_name(item, location), stage_name(location, item)):
            found = self.find(name, (str, folded, _without_joints))
            if found is not None:
                return found
        return None
