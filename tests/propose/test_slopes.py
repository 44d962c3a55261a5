"""The gradient descent on the formulas, against trying every plan."""

import numpy as np
import pytest
from helpers import diamond, every_plan

from ssplace.models.tables import Prices
from ssplace.optimize.propose.pool import FormulaJudge
from ssplace.optimize.propose.slopes import slid_down
from ssplace.optimize.propose.tuning import SlopeTuning
from ssplace.running.deadline import Deadline


@pytest.mark.parametrize("bounds", [{}, {"min_stock": 2, "max_stock": 3}])
def test_it_ends_near_the_best_of_all_plans_and_within_the_bounds(bounds):
    problem, every, is_valid = every_plan(diamond().with_stage("Top", **bounds), 9)
    low = problem.constraints.min_stock
    high = problem.constraints.max_stock
    is_valid &= ((every.levels >= low) & (every.levels <= high)).all(axis=1)
    met = slid_down(FormulaJudge(problem, Prices()), np.full(4, 9.0), Deadline(), SlopeTuning())
    assert met.objective[0] <= 1.05 * every.cost(problem.chain)[is_valid].min()
    assert ((met.levels >= low) & (met.levels <= high)).all()
