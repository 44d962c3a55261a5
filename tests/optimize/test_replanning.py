"""Sizing the levels of a network for one forecast after another."""

import numpy as np
import pytest
from helpers import line

from ssplace.errors import InfeasibleError
from ssplace.network.outlook import Outlook
from ssplace.optimize.replanning.sizing import Expectation, Sizer
from ssplace.problem.building import build_problem


def test_bounds_that_leave_no_plan_are_no_fault_of_the_input():
    problem = build_problem(line(last={"max_stock": 0}))
    outlook = Outlook(np.array([0.0, 7.0]), problem.chain.demand.rate[None])
    expected = Expectation(outlook, periods=1, dispersion=np.ones(2), cv=np.zeros(2), tails=np.ones(2))
    with pytest.raises(InfeasibleError, match="own bounds"):
        Sizer(problem, [expected])
