"""What a result was asked, as it is saved with it."""

from collections.abc import Mapping
from typing import Any

from ssplace import __version__
from ssplace.network.model import Network
from ssplace.result import Question


def question_of(network: Network, options: Mapping[str, Any] | None = None) -> Question:
    return Question(__version__, network.to_dict(), dict(options or {}))
