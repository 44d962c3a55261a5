"""The performance of a given plan, by formula."""

from dataclasses import replace

from ssplace.errors import InputError
from ssplace.evaluators.formulas import PaperEvaluator, TwoMomentEvaluator
from ssplace.evaluators.interface import Evaluator
from ssplace.evaluators.methods import METHODS
from ssplace.io.networks.edits import Typed
from ssplace.jobs import arguments, given_plans
from ssplace.network.model import Network
from ssplace.reporting.building.describe import estimate_of, plan_result, with_causes
from ssplace.result import Result
from ssplace.running.context import Context


def evaluate(
    network: Network,
    plan: given_plans.Plan,
    *,
    method: str = "two-moment",
    paper: bool = False,
    set: Typed | None = None,
    service_level: float | None = None,
) -> Result:
    """A plan's cost and fill rates by formula, in the result's `estimate`. Nothing is simulated.

    Args:
        plan: a dict of base stocks by stage, what `load_plan` gives, or a result.
        method: "two-moment" is the approximation of Simchi-Levi and Zhao's sections 4.2 and 5. "exact" takes
            serial and distribution trees under Poisson demand, and refuses any other network.
        paper: makes "two-moment" use the paper's own formulas, and its normal fill rate (41).
        set, service_level: change the network as they do in `solve`.
    """
    arguments.check({"method": (method, tuple(METHODS))})
    evaluator = _evaluator(method, paper)
    problem = arguments.problem_of(network, edits=set, service_level=service_level)
    problem, levels = given_plans.planned(problem, plan)
    context = Context()
    performance = evaluator.evaluate(problem, levels, context).performance
    return replace(
        with_causes(plan_result(problem, performance), problem, performance),
        estimate=estimate_of(problem, performance, method),
        seconds=context.stopwatch.by_name(),
    )


def _evaluator(method: str, paper: bool) -> Evaluator:
    if not paper:
        return METHODS[method]()
    if method != TwoMomentEvaluator.name:
        raise InputError(
            f"no {method} evaluation: paper is an option of the two-moment method. "
            "Use simulate, or the method two-moment."
        )
    return PaperEvaluator()
