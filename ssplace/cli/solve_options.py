"""The flags of the commands that solve. Most are made from the declarations in `problem/options.py`."""

import argparse
from typing import Any

from ssplace.problem.options import DECLARATIONS, DEFAULTS, Job, taken_by

_LIMITS = ("budget", "max_units", "customize")
_WHAT_IF = ("set", "service_level")


def add_solving(parser: argparse.ArgumentParser, job: Job, without_effect: tuple[str, ...] = ()) -> None:
    """A flag for each of the job's options. Those `without_effect` are accepted too."""
    solving = parser.add_argument_group("solving")
    limits = parser.add_argument_group("limits and rules, on top of the network's own")
    add_what_if(parser)
    names = [name for name in taken_by(job) if name not in _WHAT_IF]
    for name in names:
        add_option(limits if name in _LIMITS else solving, name)
    if "executor" in names:
        add_scheduler(solving)
    for name in without_effect:
        add_option(solving, name, "has no effect on this command")
    _add_network_limits(limits)


def add_what_if(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what if, with no edit of the file")
    for name in _WHAT_IF:
        add_option(group, name)


def add_scheduler(group: Any) -> None:
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of --workers")


def flag_of(name: str) -> str:
    return DECLARATIONS[name].flag or f"--{name.replace('_', '-')}"


def add_option(group: Any, name: str, text: str | None = None) -> None:
    """The flag of one of the `Options`, unless it is for Python alone."""
    declaration = DECLARATIONS[name]
    default = DEFAULTS[name]
    if isinstance(default, bool):
        action = "store_false" if default else "store_true"
        group.add_argument(flag_of(name), dest=name, action=action, help=text or declaration.help)
        return
    if not (declaration.choices or declaration.parse):
        return
    if text is None:
        text = declaration.help if default is None else f"{declaration.help} (default: {default})"
    group.add_argument(
        flag_of(name),
        dest=name,
        action="append" if declaration.repeats else "store",
        default=default,
        type=declaration.parse or str,
        choices=declaration.choices or None,
        metavar=declaration.metavar,
        help=text,
    )


def _add_network_limits(group: Any) -> None:
    """The flags that edit the network, as `with_limits` and `with_stage` do in Python."""
    group.add_argument("--max-stocked", type=float, metavar="N", help="a cap on the stages that hold stock")
    group.add_argument("--max-holding-cost", type=float, metavar="X", help="a cap on holding cost")
    repeated = {
        "--limit": ("MEASURE=MAX[:STAGE,...]", "a cap over some stages, as in units=30:Motor,Pump"),
        "--min-stock": ("STAGE=N", "in place of the stage's own"),
        "--max-stock": ("STAGE=N", "in place of the stage's own"),
    }
    for flag, (metavar, text) in repeated.items():
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
