"""Networks in TOML and JSON."""

import json
import tomllib
from pathlib import Path

from ssplace.errors import InputError
from ssplace.files.atomic import PathLike, write_text
from ssplace.network.model import Network


def load(path: PathLike) -> Network:
    """Read a network file."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        return Network.from_dict(json.loads(text) if Path(path).suffix == ".json" else tomllib.loads(text))
    except InputError as error:
        raise InputError(error.faults, str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(str(error), str(path)) from None


def save(network: Network, path: PathLike) -> None:
    """Write a network file."""
    import tomli_w

    document = network.to_dict()
    write_text(
        path, json.dumps(document, indent=2) if Path(path).suffix == ".json" else tomli_w.dumps(document)
    )
