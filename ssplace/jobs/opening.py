"""The options that say how a network and its dated tables are read, and the opening of those inputs."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from ssplace.io.atomic import PathLike
from ssplace.io.records import inputs
from ssplace.io.records.calendar import Date, Span
from ssplace.io.tables.filters import Where
from ssplace.io.tables.mapping import ColumnNames, guide_for
from ssplace.problem.options import spelling_out

_DESCRIBED = """\
    since, until: the first and the last day to use. By default they are those of the records.
    column: headings that cannot be guessed, as in `{"quantity": "Order Qty"}`.
    mapping: a file that names tables, columns and units.
    where: keeps the rows with a value, as in `"Status=Done"`, or with `!=` the others. It may be a list.
    encoding: that of text files that are not Unicode, as in "cp1251".
    date_order: "dmy", "mdy" or "ymd", or "ym" or "yw" for 202403, where the dates do not show it.
    totals: each line of demand is the total of its week or month, and not one order.
    demand_sign: "positive" or "negative", where the quantities do not show which lines are demand.
    subset: go on though most lines are left out, as where the network has only some of the items.
    vendors, holding_rate, chain, instance, ignore: how the network's file is read, as in `load`."""


@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """The keywords that `fit`, `forecast` and `replay` share. `_DESCRIBED` says what each is for."""

    since: Date = None
    until: Date = None
    column: ColumnNames = None
    mapping: PathLike | None = None
    where: Where = None
    encoding: str | None = None
    date_order: str | None = None
    totals: bool = False
    demand_sign: str | None = None
    subset: bool = False
    vendors: str | None = None
    holding_rate: float | None = None
    chain: str | int | None = None
    instance: str | None = None
    ignore: Sequence[str] = ()

    @contextmanager
    def opening(
        self, network: inputs.NetworkSource, default_target: float | None = None
    ) -> Iterator[tuple[inputs.Inputs, list[str]]]:
        """Gives the network, and the list that collects the warnings of all that is read inside.

        `default_target` is the service level of the stages that get demand and have no target.
        """
        with inputs.reading_all(self.ignore) as warnings:
            guide = guide_for(
                network,
                self.mapping,
                self.column,
                self.where,
                date_order=self.date_order,
                service_level=default_target,
                vendors=self.vendors,
                encoding=self.encoding,
                demand_sign=self.demand_sign,
            )
            span = Span.of(self.since, self.until, guide.settings.get("date_order"))
            outline = inputs.outline_of(network, guide, self.holding_rate, self.chain, self.instance)
            warnings += outline.warnings
            yield inputs.Inputs(outline, guide, span, self.totals, self.subset), warnings


# Spells out a function's `**options` as the fields of `RecordOptions`.
reading_records = spelling_out(list(inspect.signature(RecordOptions).parameters.values()), _DESCRIBED)
