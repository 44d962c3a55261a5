"""The option `--forecast`, and the network that comes of it."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ssplace.network.model import Network


def add_forecast(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("demand by period")
    group.add_argument("--forecast", metavar="FILE", help="stage, date and quantity, or a column per period")
    group.add_argument(
        "--date-order",
        choices=("dmy", "mdy", "ymd", "ym", "yw"),
        help="where the forecast's dates do not show it",
    )
    group.add_argument("--subset", action="store_true", help="go on though the forecast has other stages")


def with_its_forecast(source: "Network | str", options: Namespace) -> "Network":
    """Both are read with the same options, and the network may lack the demand that the forecast gives."""
    from ssplace.io.reading import warn
    from ssplace.io.records import inputs
    from ssplace.io.records.forecasts import network_with_forecast
    from ssplace.io.tables.mapping import guide_for

    inputs.spare([options.output, options.report], [options.forecast])
    with inputs.reading_all(options.ignore) as notes:
        settings = {
            "date_order": options.date_order,
            "vendors": options.vendors,
            "encoding": options.encoding,
        }
        guide = guide_for(source, options.mapping, options.column, options.where, **settings)
        outline = inputs.outline_of(source, guide, options.holding_rate, options.chain, options.instance)
        notes += outline.warnings
        network = network_with_forecast(outline, options.forecast, guide, options.subset)
        guide.check_filters()
        for remark in guide.unused():
            warn(options.forecast, remark)
    return network.with_warnings(*notes)
