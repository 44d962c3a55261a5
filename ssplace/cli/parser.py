"""The commands and their options. This module imports nothing heavy, so that help is instant."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from ssplace import __version__
from ssplace.cli import history_options
from ssplace.cli.abbreviations import SteadyParser
from ssplace.cli.solve_options import add_option, add_scheduler, add_solving, add_what_if
from ssplace.evaluators.methods import METHODS
from ssplace.jobs.studies import defaults
from ssplace.problem.options import Job

Parser = argparse.ArgumentParser

# These commands take some options of a solve and warn of them, so that one command line serves all.
WITHOUT_EFFECT = {
    "compare": ("method",),
    "export": ("method", "refine", "time_limit", "seed", "solver", "threads"),
}


def _add_source(parser: Parser, name: str = "NETWORK") -> None:
    parser.add_argument(
        "source", nargs="?", metavar=name, help="TOML, JSON, a workbook, or a folder of CSV files"
    )
    group = parser.add_argument_group("input")
    group.add_argument("--example", metavar="NAME", help=f"a bundled network, in place of {name}")
    group.add_argument("--chain", metavar="NN", help="which chain of the Willems (2008) data to read")
    group.add_argument("--instance", metavar="NAME", help="which instance of a Stockpyl file to read")
    group.add_argument(
        "--holding-rate", type=float, metavar="R", help="holding cost as a share of unit value"
    )
    _add_ignore(group)
    history_options.add_layout(group)


def _add_ignore(group: Any) -> None:
    group.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="a column or sheet to leave unread"
    )


def _add_plan(parser: Parser) -> None:
    parser.add_argument("--plan", required=True, metavar="FILE", help="a plan or a saved result")


def _add_output(parser: Parser, saves: bool = True) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
    if saves:
        group.add_argument("-o", "--output", metavar="FILE", help="save the result: .json, .csv or .xlsx")
        group.add_argument("--report", metavar="FILE.html", help="write a report that works offline")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    return group


def _add_result_output(parser: Parser) -> Any:
    group = _add_output(parser)
    group.add_argument("--details", action="store_true", help="show every table, and how the plan was found")
    return group


def _add_min_max(group: Any) -> None:
    group.add_argument("--min-max", metavar="FILE", help="write the plan as an ERP imports it: .csv or .xlsx")
    _add_erp(group)


def _add_erp(group: Any) -> None:
    group.add_argument(
        "--erp",
        choices=("odoo", "odoo18", "erpnext"),
        help="the system whose headings and rule for ordering the plans' files follow",
    )


def _solve(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument("--plan", metavar="FILE", help="today's plan, to set beside the new one")
    parser.add_argument("--start", metavar="FILE", help="a saved result, to solve again from after a change")
    parser.add_argument(
        "--keep-within",
        type=float,
        metavar="X",
        help="change as few of today's levels as can be, for at most this share more than the least cost",
    )
    history_options.add_given_forecast(parser)
    add_solving(parser, Job.SOLVE)
    _add_min_max(_add_result_output(parser))


def _evaluate(parser: Parser) -> None:
    _add_source(parser)
    _add_plan(parser)
    parser.add_argument("--method", choices=tuple(METHODS), default="two-moment", help="default: two-moment")
    add_option(parser, "paper", "use the paper's own formulas, and its fill rate (41)")
    add_what_if(parser)
    _add_min_max(_add_result_output(parser))


def _simulate(parser: Parser) -> None:
    _add_source(parser)
    _add_plan(parser)
    history_options.add_given_forecast(parser)
    parser.add_argument(
        "--replications", type=int, metavar="N", help="default: until every target is decided"
    )
    add_option(parser, "seed")
    add_option(parser, "threads")
    add_what_if(parser)
    _add_min_max(_add_result_output(parser))


def _fit(parser: Parser) -> None:
    _add_source(parser)
    history_options.add_fit(parser)
    _add_output(parser, saves=False)


def _forecast(parser: Parser) -> None:
    _add_source(parser)
    history_options.add_forecast(parser)
    _add_output(parser, saves=False)


def _replay(parser: Parser) -> None:
    _add_source(parser)
    history_options.add_replay(parser)
    add_what_if(parser)
    _add_erp(_add_result_output(parser))


def _compare(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument("--over", choices=("methods", "models"), default="methods", help="default: methods")
    add_solving(parser, Job.COMPARE, without_effect=WITHOUT_EFFECT["compare"])
    _add_output(parser)


def _diff(parser: Parser) -> None:
    parser.add_argument("old", metavar="OLD", help="a result saved with -o, best as JSON")
    parser.add_argument("new", metavar="NEW", help="the result to set beside it")
    _add_output(parser)


def _frontier(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument(
        "--over", choices=("budget", "service", "limit"), default="service", help="default: service"
    )
    parser.add_argument("--vary", metavar="NAME", help="over limit: which limit, or a measure for a new one")
    parser.add_argument("--points", type=int, default=6, metavar="N", help="default: 6")
    parser.add_argument("--values", metavar="X,Y,...", help="the service levels, budgets or caps themselves")
    add_solving(parser, Job.FRONTIER)
    _add_output(parser)


def _tables(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument(
        "--stage",
        action="append",
        default=[],
        metavar="NAME",
        help="all of this stage's rows, and no other's",
    )
    parser.add_argument(
        "--simulate",
        action="store_true",
        help="set simulated delays beside the chosen rows, as a report does",
    )
    add_option(parser, "seed")
    add_solving(parser, Job.BUILD_MODEL)
    _add_output(parser)


def _export(parser: Parser) -> None:
    _add_source(parser)
    parser.add_argument("out", metavar="OUT.lp|OUT.mps")
    add_solving(parser, Job.BUILD_MODEL, without_effect=WITHOUT_EFFECT["export"])
    _add_output(parser, saves=False)


def _convert(parser: Parser) -> None:
    _add_source(parser, "SOURCE")
    parser.add_argument("out", metavar="OUT", help=".toml, .json, .xlsx, or a folder name for CSV files")
    add_what_if(parser)
    _add_output(parser, saves=False)


def _batch(parser: Parser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="SOURCE", help="files, folders, or tables with a network column"
    )
    parser.add_argument("-o", "--output", default="results", metavar="DIR", help="default: results")
    group = parser.add_argument_group("input")
    _add_ignore(group)
    history_options.add_layout(group)
    add_solving(parser, Job.BATCH)
    _add_output(parser, saves=False)


def _study(parser: Parser) -> None:
    def listed(values: Sequence[float]) -> str:
        return f"default: {','.join(map(str, values))}"

    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="as for batch (default: random networks)"
    )
    random = parser.add_argument_group("random networks")
    random.add_argument(
        "--shapes",
        metavar="A,B,...",
        help="serial, assembly, distribution, tree, general (default: all)",
    )
    random.add_argument("--sizes", metavar="N,N,...", help=f"numbers of stages ({listed(defaults.SIZES)})")
    random.add_argument(
        "--seeds", type=int, metavar="N", help=f"networks of each shape and size (default: {defaults.SEEDS})"
    )
    sweep = parser.add_argument_group("trials")
    sweep.add_argument("--resolutions", metavar="N,N,...", help=listed(defaults.RESOLUTIONS))
    sweep.add_argument(
        "--tightness",
        metavar="X,Y,...",
        help=f"of a cap: 0 is none, and 1 the least that can be met ({listed(defaults.TIGHTNESS)})",
    )
    sweep.add_argument("--measure", help="what the cap adds up (default: investment, where it can bind)")
    add_option(sweep, "time_limit", f"seconds for each solver in each trial (default: {defaults.TIME_LIMIT})")
    parser.set_defaults(time_limit=defaults.TIME_LIMIT)
    add_option(sweep, "solver")
    add_option(sweep, "paper")
    add_option(sweep, "workers", "local processes, by default one a core")
    add_scheduler(sweep)
    reading = parser.add_argument_group("input")
    _add_ignore(reading)
    history_options.add_layout(reading)
    output = _add_output(parser, saves=False)
    output.add_argument(
        "-o", "--output", default=defaults.OUTPUT, metavar="FILE.csv", help=f"default: {defaults.OUTPUT}"
    )
    output.add_argument("--report", metavar="FILE.html", help="default: beside the table")


def _examples(parser: Parser) -> None:
    _add_output(parser, saves=False)


def _reproduce(parser: Parser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help="such as table1 or figure5 (default: all)")
    add_option(parser, "seed")
    _add_output(parser)


# Each command's summary, and the function that adds its arguments. `commands.py` runs it, by the same name.
_COMMANDS: dict[str, tuple[str, Callable[[Parser], None]]] = {
    "solve": ("find the stock levels that meet the service targets at least cost", _solve),
    "evaluate": ("work out a plan's cost and fill rates by formula", _evaluate),
    "simulate": ("measure a plan's cost and fill rates by simulation", _simulate),
    "fit": ("work out a network's demand and times from dated records", _fit),
    "forecast": ("forecast a network's demand from dated records, and measure the error", _forecast),
    "replay": ("run a plan, or the whole planning cycle, through the recorded demand", _replay),
    "compare": ("set the DP beside the MIP, or one model beside the other", _compare),
    "diff": ("set two saved results side by side: what moved, and why", _diff),
    "frontier": ("trace cost against service level or a limit, or service against budget", _frontier),
    "tables": ("show the tables that the DP and the MIP solve, with the optimum's rows", _tables),
    "export": ("write the MIP as an LP or MPS file", _export),
    "convert": ("write a network in another format", _convert),
    "batch": ("solve many networks, on local cores or a Dask cluster", _batch),
    "study": ("set the DP against the MIP over sizes, resolutions and limits", _study),
    "examples": ("list the bundled networks", _examples),
    "reproduce": ("recompute the tables and figures of Simchi-Levi and Zhao (2005)", _reproduce),
}


def _commands(parser: Parser) -> dict[str, Parser]:
    group = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (summary, add_arguments) in _COMMANDS.items():
        command = group.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.set_defaults(command=name)
        add_arguments(command)
    return group.choices


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = SteadyParser(
        prog="ssplace",
        description="How much stock to hold at each stage of a supply chain whose lead times are random.",
        epilog="Start with: ssplace solve --example bulldozer",
    )
    parser.add_argument("--version", action="version", version=f"ssplace {__version__}")
    commands = _commands(parser)
    if argv and argv[0] in commands:
        # So that options may stand between a command's two file names.
        return commands[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv or ["--help"])
