"""The checks of the files that a command is to write. They come before the work, so that none is lost."""

from argparse import Namespace
from pathlib import Path

from ssplace.errors import InputError
from ssplace.io.atomic import check_writable
from ssplace.jobs.batches.sources import table_of
from ssplace.network.model import Network
from ssplace.reporting import min_max, saving

# The options that name a file to write, with their flags.
_OUTPUTS = {"output": "-o", "report": "--report", "min_max": "--min-max"}
# The options that name a file to read, apart from the network.
_INPUTS = ("mapping", "customize", "forecast", "demand", "current", "old", "new", "plan", "start")
# A result is a plan too, so it may take the place of the plan that it was made from. A replay's may not.
_RENEWED = ("plan", "start")


def check_outputs(options: Namespace) -> None:
    """Refuses a file that cannot be written, that two options name, or that the command reads."""
    flags_by_path: dict[Path, str] = {}
    for name, flag in _OUTPUTS.items():
        if getattr(options, name, None) is None:
            continue
        path = Path(getattr(options, name))
        check_writable(path)
        if name != "min_max":
            saving.check_suffix(path)
        spare_the_network(options, path)
        _spare_the_inputs(options, path, may_renew=name == "output" and options.command != "replay")
        if path.resolve() in flags_by_path:
            raise InputError(f"{flags_by_path[path.resolve()]} and {flag} name the same file")
        flags_by_path[path.resolve()] = flag


def _spare_the_inputs(options: Namespace, path: Path, may_renew: bool) -> None:
    for name in _INPUTS:
        source = getattr(options, name, None)
        if source is None or (may_renew and name in _RENEWED):
            continue
        if Path(source).resolve() == path.resolve():
            raise InputError("is an input, and would be overwritten", str(path))


def check_min_max(options: Namespace, network: Network) -> None:
    """Refuses a file for an ERP that this network cannot give, and an --erp that nothing would follow."""
    if getattr(options, "min_max", None) is not None:
        min_max.check_destination(options.min_max, options.erp, network)
    elif getattr(options, "erp", None) and options.plan is None:
        raise InputError("--erp says how --min-max is written and --plan is read; give one of those")


def spare_the_network(options: Namespace, path: Path) -> None:
    """Refuses to write to a path that is the network, or one of its tables."""
    named = getattr(options, "source", None)
    if not (named and path.exists() and Path(named).exists()):
        return
    source = Path(named)
    folder = source.parent if source.suffix.lower() == ".csv" else source
    is_a_table_of_it = path.parent.samefile(folder) and table_of(path)
    is_its_folder = path.samefile(folder) and table_of(source)
    if path.samefile(source) or is_a_table_of_it or is_its_folder:
        raise InputError("is the network itself, and would be overwritten", str(path))
