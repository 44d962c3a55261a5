"""Solving a model that its user holds and edits. Its tables are fixed, so calibration adds rows instead."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ssplace.clock import Clock
from ssplace.models.formulation import Model, over_rows
from ssplace.models.tables import Prices, Tables
from ssplace.network.chain import Chain
from ssplace.program.settings import Outcome
from ssplace.solvers import mip


class EditedModel:
    def __init__(self, model: Model, tables: Tables, solver: str) -> None:
        self.model, self.tables, self.solver = model, tables, solver
        self.chain = tables.chain.with_caps(*mip.caps_in_force(model, tables))
        self._values: dict[bytes, list[tuple[Any, float | None]]] = {}

    def solve(self, asked: Chain, clock: Clock) -> Outcome:
        model, chain = self.model, self.chain
        model.ssplace_calibration = rules = pyo.ConstraintList()
        try:
            for k, name in enumerate(chain.names):
                if asked.target[k] > chain.target[k]:
                    rules.add(model.fill_rate[name] >= asked.target[k])
                if asked.min_stock[k] > chain.min_stock[k]:
                    rules.add(model.base_stock[name] >= asked.min_stock[k])
                if asked.max_mean_delay[k] < chain.max_mean_delay[k]:
                    rules.add(model.mean_delay[name] <= asked.max_mean_delay[k])
            for cap, own in zip(asked.caps, chain.caps, strict=True):
                if cap.max < own.max:
                    rules.add(over_rows(model, self.tables, Prices(0, ((cap, 1),)).of_rows) <= cap.max)
            solution = mip.solve_model(model, self.tables, self.solver, clock)
        finally:
            model.del_component("ssplace_calibration")
        if solution.levels is not None:
            variables = model.component_data_objects(pyo.Var)
            self._values.setdefault(solution.levels.tobytes(), [(x, x.value) for x in variables])
        return Outcome(solution, self.tables)

    def restore(self, levels: np.ndarray) -> None:
        """Put back the solution that gave these levels."""
        for variable, value in self._values[levels.tobytes()]:
            variable.set_value(value, skip_validation=True)
