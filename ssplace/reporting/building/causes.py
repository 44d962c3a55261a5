"""Adding to a result what each stage's stock is held for."""

from dataclasses import replace

import numpy as np

from ssplace.formulas.causes import split_stock
from ssplace.formulas.performance import Performance
from ssplace.problem.problem import Problem
from ssplace.result import Result, StockCauses


def with_causes(result: Result, problem: Problem, plan: Performance) -> Result:
    """`plan` is the performance that the result's stages show."""
    parts = problem.chain.by_name(np.transpose(split_stock(problem, plan)))
    stages = {name: replace(stage, why=StockCauses(*parts[name])) for name, stage in result.stages.items()}
    return replace(result, stages=stages)
