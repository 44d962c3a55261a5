"""The option `--forecast`, and those that say how its file is read."""

from argparse import ArgumentParser


def add_forecast(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("demand by period")
    group.add_argument("--forecast", metavar="FILE", help="stage, date and quantity, or a column per period")
    group.add_argument(
        "--date-order",
        choices=("dmy", "mdy", "ymd", "ym", "yw"),
        help="where the forecast's dates do not show it",
    )
    group.add_argument("--subset", action="store_true", help="go on though the forecast has other stages")
