"""A flag may be cut short, and a short form that worked in a release keeps its meaning."""

import argparse
from typing import Any

# Flags that came after others which begin with the same letters. They give way to those.
_LATECOMERS = (
    "--date-order",
    "--demand-sign",
    "--details",
    "--encoding",
    "--erp",
    "--forecast",
    "--keep-within",
    "--min-max",
    "--replan",
    "--service-level",
    "--set",
    "--subset",
    "--vary",
    "--where",
)


class SteadyParser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that a short form may stand for. Each tuple starts with an action and its flag."""
        found = super()._get_option_tuples(option_string)
        earlier = [match for match in found if match[1] not in _LATECOMERS]
        return earlier if len(earlier) == 1 else found
