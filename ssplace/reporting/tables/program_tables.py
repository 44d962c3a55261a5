"""What `build_tables` returns."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssplace.documents import FORMAT, Displayed
from ssplace.errors import InputError, suggestion
from ssplace.models.guaranteed import Promises
from ssplace.models.tables import Tables
from ssplace.network import numbers
from ssplace.network.model import Network
from ssplace.reporting.tables import columns
from ssplace.reporting.tables.columns import Columns, Picked
from ssplace.result import Program, Result
from ssplace.solvers.values import Beyond

# The figures of a stage that simulation sets beside its row's.
_SIMULATED = ("mean_delay", "delay_variance", "fill_rate")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ProgramTables(Displayed):
    """The tables that the DP and the MIP both solve, with the rows of their optimum.

    A table comes as a dict of equally long arrays, which `pandas.DataFrame` takes as it is.

    Attributes:
        program: the solver's answer, as in a result: its `status`, `objective` and `base_stock`.
        stages: the names of the stages, suppliers first.
        simulated: the simulation of the program's plan, if one was asked for.
    """

    network: Network
    program: Program
    stages: tuple[str, ...]
    notes: list[str] = field(default_factory=list)
    simulated: Result | None = None
    _tables: Tables
    # The chosen row of each table, if there is a plan.
    _rows: list[int] | None
    # Under guaranteed service.
    _promises: Promises | None = None
    # The stages that `only` was given.
    _named: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<ProgramTables: {len(self.stages):,} stages, {self.program.rows:,} rows>"

    def rows(self, stage: str) -> Columns:
        """The stage's table, with a row for each lead time that its suppliers can give it and each level.

        A row starts from `lead_mean` and `lead_variance`, and `base_stock`. It gives `cost`, which is H_k
        (39); `mean_delay` and `delay_variance`, which is f_k (40), before they are rounded to a state; and
        `fill_rate`, which is NaN with no outside demand. `chosen` is true in the optimum's row.

        Under guaranteed service the columns are `base_stock`, `net_replenishment_time`, `cost` and `chosen`.
        """
        of_stage = self._of_stage(stage)
        if self._promises:
            return columns.promise_rows(self._promises, of_stage)
        return columns.stock_rows(self._tables, of_stage)

    def optimum(self) -> Columns:
        """The chosen row of every `stage`, and its number as `row`.

        After a simulation it also has `simulated_mean_delay`, `simulated_delay_variance` and
        `simulated_fill_rate`.
        """
        if self._rows is None:
            raise InputError(" ".join(["the tables have no optimum.", *self.notes]))
        chosen = []
        for stage in self.stages:
            rows = self.rows(stage)
            row = int(rows.pop("chosen").argmax())
            own = {key: column[row] for key, column in rows.items()}
            chosen.append({"stage": stage, "row": row, **own, **self._simulated_at(stage)})
        return {key: np.array([row[key] for row in chosen]) for key in chosen[0]}

    def value_functions(self, stage: str) -> dict[str, Columns]:
        """The DP's value functions of Appendix B, under the keys "F" and "G". They know of no limit or rule.

        F_k (60) is the least cost of the stage and all on its suppliers' side, for each `mean_delay` and
        `delay_variance` that it may pass on. G_k (61) is the least cost of the stage and all on its
        customers' side, for each `lead_mean` and `lead_variance` that it may face. Each has that cost as
        `value`, the stage's `base_stock` there, and `chosen`, which is true at the optimum's state. `total`
        adds the least cost of the other side, and is NaN where that side has no plan.
        """
        own = self._of_stage(stage)[-1]
        if self._why_no_values:
            raise InputError(self._why_no_values)
        return columns.value_functions(self._beyond, own, self.rows(stage))

    @property
    def has_value_functions(self) -> bool:
        """They belong to program P on a tree."""
        return not self._why_no_values

    def only(self, *stages: str) -> "ProgramTables":
        """A copy that prints and saves the rows of these stages alone, and prints them in full."""
        for stage in stages:
            self._of_stage(stage)
        return replace(self, _named=tuple(dict.fromkeys(stages)))

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it. A figure that a stage does not have is None."""
        stages = self._named or self.stages
        values = {}
        if self.has_value_functions:
            for stage in stages:
                values[stage] = {key: _listed(own) for key, own in self.value_functions(stage).items()}
        return {
            "format": FORMAT,
            "name": self.network.name,
            "program": asdict(self.program),
            "optimum": None if self._rows is None else _listed(self.optimum()),
            "rows": {stage: _listed(self.rows(stage)) for stage in stages},
            "value_functions": values,
            "notes": list(self.notes),
            "warnings": list(self.network.warnings),
        }

    @property
    def _why_no_values(self) -> str:
        if self._promises:
            return "F_k and G_k are program P's, and these tables are of the guaranteed-service model"
        if self._tables.problem.chain.loop_links:
            return "F_k and G_k need a tree; this network has more than one way between two stages"
        return ""

    @cached_property
    def _beyond(self) -> Beyond:
        return Beyond(self._tables)

    @cached_property
    def _by_name(self) -> dict[str, list[Picked]]:
        return dict(zip(self.stages, columns.by_stage(self._tables, self._rows), strict=True))

    def _of_stage(self, stage: str) -> list[Picked]:
        if not isinstance(stage, str):
            raise InputError(
                f"a stage is given by its name, as {self.stages[0]!r}, not {numbers.shown(stage)}"
            )
        if stage not in self._by_name:
            raise InputError(f"unknown stage {stage!r}{suggestion(stage, self.stages)}")
        return self._by_name[stage]

    def _simulated_at(self, stage: str) -> dict[str, float]:
        if self.simulated is None:
            return {}
        figures = {}
        for key in _SIMULATED:
            value = getattr(self.simulated.stages[stage], key)
            figures[f"simulated_{key}"] = math.nan if value is None else value
        return figures


def cells_of(column: np.ndarray) -> list[Any]:
    """A column as plain values, with None for NaN."""
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column).tolist()
    return column.tolist()


def _listed(table: Columns) -> dict[str, list[Any]]:
    return {key: cells_of(column) for key, column in table.items()}
