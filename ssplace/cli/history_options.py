"""The options that say how tables are read, and those for records and forecasts."""

from argparse import ArgumentParser
from typing import Any

_CADENCES = ("week", "month", "quarter")
_DATE_ORDERS = ("dmy", "mdy", "ymd", "ym", "yw")


def add_layout(group: Any) -> None:
    """The options of every command that reads tables."""
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="KEY=HEADING",
        help='names a column in any table, as in quantity="Order Qty"',
    )
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="HEADING=VALUE",
        help="keeps the rows with this value, or with != the others",
    )
    group.add_argument("--mapping", metavar="FILE.toml", help="names an export's tables, columns and units")
    group.add_argument("--encoding", metavar="NAME", help="of text files that are not Unicode, as in cp1251")
    group.add_argument(
        "--vendors",
        choices=("preferred", "pooled"),
        help="what holds for an item with several vendors",
    )


def _add_records(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("records")
    group.add_argument("--demand", metavar="FILE", help="stage, date and quantity, or a column per period")
    group.add_argument("--since", metavar="DATE", help="the first day to use (default: the file's)")
    group.add_argument("--until", metavar="DATE", help="the last day to use (default: the file's)")
    group.add_argument(
        "--date-order",
        choices=_DATE_ORDERS,
        help="where the dates do not show it; with yw, 202403 is a week",
    )
    group.add_argument("--totals", action="store_true", help="each line is the total of its week or month")
    group.add_argument(
        "--demand-sign",
        choices=("positive", "negative"),
        help="the sign of demand, where the quantities do not show it",
    )
    group.add_argument("--subset", action="store_true", help="go on though most lines are left out")
    return group


def add_given_forecast(parser: ArgumentParser) -> None:
    """For the commands that follow a forecast, and do not make one."""
    group = parser.add_argument_group("demand by period")
    group.add_argument(
        "--forecast",
        metavar="FILE",
        help="demand that changes, for levels by period: stage, date and quantity, or a column per period",
    )
    group.add_argument(
        "--date-order",
        choices=_DATE_ORDERS,
        help="where the dates of the forecast or a schedule do not show it",
    )
    group.add_argument("--subset", action="store_true", help="go on though the forecast has other stages")


def add_fit(parser: ArgumentParser, report: str = "shows each fit against its data") -> None:
    group = _add_records(parser)
    group.add_argument("--orders", metavar="FILE", help="stage, ordered and received, and from for a link")
    group.add_argument(
        "--stockouts", metavar="FILE", help="stage and date, or since and until, of stock-outs"
    )
    group.add_argument("--service-level", type=float, metavar="X", help="for stages that have no target")
    group.add_argument("--drop-stopped", action="store_true", help="items that have stopped get no demand")
    group = parser.add_argument_group("files")
    group.add_argument("-o", "--output", metavar="OUT", help="the network: .toml, .json, .xlsx, or a folder")
    group.add_argument("--report", metavar="FILE.html", help=report)


def add_forecast(parser: ArgumentParser) -> None:
    parser.add_argument("--forecast", metavar="FILE", help="your own; its past periods give its error")
    parser.add_argument("--replan", choices=_CADENCES, help="how often you forecast again (default: month)")
    add_fit(parser, "shows the largest stages' records and forecasts")


def add_replay(parser: ArgumentParser) -> None:
    parser.add_argument("--plan", metavar="FILE", help="a plan or a saved result")
    parser.add_argument(
        "--replan", choices=_CADENCES, help="with no plan: forecast and solve this often, from --since on"
    )
    parser.add_argument("--forecast", metavar="FILE", help="with --replan: your own past forecasts")
    parser.add_argument("--current", metavar="FILE", help="today's plan, to run beside it")
    parser.add_argument("--replications", type=int, metavar="N", help="draws of random times (default: 10)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes those draws (default: 0)")
    _add_records(parser)
