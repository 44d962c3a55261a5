"""The commands and their options. This module imports nothing heavy, so that help is instant."""

import argparse
from collections.abc import Sequence
from typing import Any

from ssplace import __version__
from ssplace.cli import history_options

Parser = argparse.ArgumentParser


def _source(parser: Parser, name: str = "network") -> None:
    parser.add_argument(
        "source", nargs="?", metavar=name.upper(), help="TOML, JSON, a workbook, or a folder of CSV files"
    )
    group = parser.add_argument_group("input")
    group.add_argument("--example", metavar="NAME", help=f"a bundled network, in place of {name.upper()}")
    group.add_argument("--chain", metavar="NN", help="which chain of the Willems (2008) data to read")
    group.add_argument("--instance", metavar="NAME", help="which instance of a Stockpyl file to read")
    group.add_argument(
        "--holding-rate", type=float, metavar="R", help="holding cost as a share of unit value"
    )
    _ignore(group)
    history_options.add_layout(group)


def _ignore(group: Any) -> None:
    group.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="a column or sheet to leave unread"
    )


def _solving(parser: Parser, *taken: str, unused: str = "") -> None:
    """`taken` names the options that make sense for only some commands."""
    group = parser.add_argument_group("solving")
    group.add_argument(
        "--method", choices=("auto", "dp", "mip"), default="auto", help=unused or "default: auto"
    )
    models = ("stochastic-service", "guaranteed-service")
    group.add_argument("--model", choices=models, default=models[0], help=f"default: {models[0]}")
    group.add_argument(
        "--time-step", type=float, default=1, metavar="X", help="of guaranteed service times (default: 1)"
    )
    group.add_argument("--mean-times", action="store_true", help="guaranteed service on each time's mean")
    group.add_argument("--paper", action="store_true", help="the paper's constraint (41) and mean-only state")
    group.add_argument("--resolution", type=int, metavar="N", help="how fine the tables are (default: 24)")
    group.add_argument("--no-refine", dest="refine", action="store_false", help="keep program P's own plan")
    group.add_argument("--time-limit", type=float, metavar="S", help="then return the best plan so far")
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="fixes all random numbers (default: 0)"
    )
    group.add_argument("--solver", default="highs", metavar="NAME", help="any MIP solver that Pyomo finds")
    _threads(group)
    if "calibrate" in taken:
        group.add_argument("--calibrate", action="store_true", help="refine only by the paper's calibration")
    if "maximize" in taken:
        group.add_argument(
            "--maximize-service", action="store_true", help="the best service within the limits"
        )
    if "parts" in taken:
        measures = ("lowest", "overall", "backorders")
        group.add_argument(
            "--service-measure",
            choices=measures,
            default="lowest",
            help="what a budget is to buy (default: lowest)",
        )
        group.add_argument("--workers", type=int, metavar="N", help="local processes (default: all cores)")
        group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of those")
    if "accelerate" in taken:
        group.add_argument(
            "--no-acceleration", dest="accelerate", action="store_false", help="no help from the DP"
        )
    group = parser.add_argument_group("limits, on top of the network's own")
    group.add_argument("--budget", type=float, metavar="X", help="on investment: unit value times base stock")
    group.add_argument("--max-units", type=float, metavar="N", help="on the sum of the levels")
    group.add_argument(
        "--max-stocked", type=float, metavar="N", help="on the number of stages that hold stock"
    )
    group.add_argument("--max-holding-cost", type=float, metavar="X", help="on holding cost")
    group.add_argument(
        "--customize", metavar="FILE.py", help="Pyomo rules, from its function customize(model)"
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "--limit",
        metavar="MEASURE=MAX[:STAGE,...]",
        help="over a group, as in units=30:Motor,Pump",
        **repeated,
    )
    group.add_argument("--min-stock", metavar="STAGE=N", help="in place of the stage's own", **repeated)
    group.add_argument("--max-stock", metavar="STAGE=N", help="in place of the stage's own", **repeated)


def _threads(group: Any) -> None:
    group.add_argument("--threads", type=int, metavar="N", help="for simulation (default: all cores)")


def _output(parser: Parser, save: bool = True) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
    if save:
        group.add_argument("-o", "--output", metavar="FILE", help="save the result: .json, .csv or .xlsx")
        group.add_argument("--report", metavar="FILE.html", help="write a report that works offline")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _commands(parser: Parser) -> dict[str, Parser]:
    group = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, summary: str) -> Parser:
        command = group.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.set_defaults(command=name)
        return command

    _source(command := add("solve", "find the stock levels that meet the service targets at least cost"))
    command.add_argument("--plan", metavar="FILE", help="today's plan, to set beside the new one")
    command.add_argument("--start", metavar="FILE", help="a saved result, to solve again from after a change")
    _solving(command, "calibrate", "maximize", "accelerate", "parts")
    _output(command)

    _source(command := add("evaluate", "work out a plan's cost and fill rates by formula"))
    command.add_argument("--plan", required=True, metavar="FILE", help="a plan or a saved result")
    command.add_argument(
        "--method", choices=("two-moment", "exact"), default="two-moment", help="default: two-moment"
    )
    command.add_argument("--paper", action="store_true", help="fill rates by the paper's constraint (41)")
    _output(command)

    _source(command := add("simulate", "measure a plan's cost and fill rates by simulation"))
    command.add_argument("--plan", required=True, metavar="FILE", help="a plan or a saved result")
    command.add_argument(
        "--replications", type=int, metavar="N", help="default: until every target is decided"
    )
    command.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    _threads(command)
    _output(command)

    _source(command := add("fit", "work out a network's demand and times from dated records"))
    history_options.add_fit(command)
    _output(command, save=False)

    _source(command := add("replay", "run a plan through the recorded demand"))
    history_options.add_replay(command)
    _output(command)

    _source(command := add("compare", "set the DP beside the MIP, or one model beside the other"))
    command.add_argument("--over", choices=("methods", "models"), default="methods", help="default: methods")
    _solving(command, "calibrate", "maximize", unused="has no effect: both methods run")
    _output(command)

    _source(command := add("frontier", "trace cost against service level, or service against budget"))
    command.add_argument("--over", choices=("budget", "service"), default="service", help="default: service")
    command.add_argument("--points", type=int, default=6, metavar="N", help="default: 6")
    command.add_argument("--values", metavar="X,Y,...", help="the service levels or budgets themselves")
    _solving(command, "calibrate", "accelerate", "parts")
    _output(command)

    _source(command := add("export", "write the MIP as an LP or MPS file"))
    command.add_argument("out", metavar="OUT.lp|OUT.mps")
    _solving(command, unused="has no effect here; only the model's options, limits and rules shape the model")
    _output(command, save=False)

    _source(command := add("convert", "write a network in another format"), "source")
    command.add_argument("out", metavar="OUT", help=".toml, .json, .xlsx, or a folder name for CSV files")
    _output(command, save=False)

    command = add("batch", "solve many networks, on local cores or a Dask cluster")
    command.add_argument(
        "sources", nargs="+", metavar="SOURCE", help="files, folders, or tables with a network column"
    )
    command.add_argument("-o", "--output", default="results", metavar="DIR", help="default: results")
    _ignore(command)
    _solving(command, "calibrate", "maximize", "accelerate", "parts")
    _output(command, save=False)

    _output(add("examples", "list the bundled networks"), save=False)

    command = add("reproduce", "recompute the tables and figures of Simchi-Levi and Zhao (2005)")
    command.add_argument("parts", nargs="*", metavar="PART", help="such as table1 or figure5 (default: all)")
    command.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    _output(command)
    return group.choices


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="ssplace",
        description="How much stock to hold at each stage of a supply chain whose lead times are random.",
        epilog="Start with: ssplace solve --example bulldozer",
    )
    parser.add_argument("--version", action="version", version=f"ssplace {__version__}")
    commands = _commands(parser)
    if argv and argv[0] in commands:  # so that options may stand between a command's two file names
        return commands[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv or ["--help"])
