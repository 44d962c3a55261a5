"""The part of a route that says how program P runs: by which method, and with how much work."""

import math
from dataclasses import replace

from ssplace.errors import InputError
from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.models.size import row_count
from ssplace.optimize.propose.settings import Method, Settings
from ssplace.optimize.tuning import Thresholds, Tuning
from ssplace.problem.constraints import Constraints
from ssplace.problem.measures import seeking
from ssplace.problem.options import Measure, Options
from ssplace.problem.problem import Problem

USUAL_SOLVER = "highs"
_NAMES_IN_A_MESSAGE = 5


def program_settings(problem: Problem, options: Options, tuning: Tuning) -> tuple[Settings, str]:
    """The settings; and the reason for their method, where `auto` chose one that needs explaining."""
    thresholds = tuning.thresholds
    solver = str(options.solver).lower()
    if solver != USUAL_SOLVER:
        from ssplace.solvers.backend import check_installed

        check_installed(solver)

    problem = _as_solved(problem, options)
    resolution = int(options.resolution or DEFAULT_RESOLUTION)
    method, reason = _choose_method(problem, options, resolution, solver, thresholds)
    settings = Settings(
        method,
        resolution,
        options.paper,
        solver,
        options.accelerate,
        effort=_dp_effort(options, thresholds),
        is_thorough=not options.refine,
        first_rung=DEFAULT_RESOLUTION,
        tuning=tuning.program,
    )
    if options.method == "auto" and solver == USUAL_SOLVER:
        settings = _with_mip_allowance(settings, problem, options, thresholds)
    if problem.constraints.is_ruled:
        # There the MIP has the last word whatever the method, if its tables are small enough.
        return settings, ""
    free_method, _ = _choose_method(problem.with_caps(), options, resolution, solver, thresholds)
    return replace(settings, free_method=free_method), reason


def contest_settings(problem: Problem, options: Options, usual: Settings, thresholds: Thresholds) -> Settings:
    """The `usual` settings of the MIP, for where it runs beside the DP and on the same tables."""
    # The DP's tables serve both solvers if there are no limits, or if its plan keeps them.
    settings = replace(usual, free_method=Method.DP)
    if _dp_branches(problem, options) and options.time_limit is None:
        return replace(settings, mip_effort=thresholds.asked_dp_effort)
    return settings


def is_too_large_for_rounds(
    problem: Problem, options: Options, resolution: int, thresholds: Thresholds
) -> bool:
    """Whether placing the grid under limits would take several solves of a MIP that is slow to branch."""
    if options.is_guaranteed or not problem.chain.loop_links:
        return False
    return row_count(problem, resolution) > thresholds.mip_rows


def rows_left_out(problem: Problem, options: Options) -> int:
    """The rows of the tables, if they are too many to put into a model for a user to edit; or else 0."""
    if options.is_guaranteed:
        return 0
    rows = row_count(problem, options.resolution or DEFAULT_RESOLUTION)
    return rows if rows > Thresholds().model_rows else 0


def _as_solved(problem: Problem, options: Options) -> Problem:
    """With the constraints as the solver will see them."""
    if options.measure in (Measure.OVERALL, Measure.BACKORDERS):
        return seeking(problem, Measure(options.service_measure))
    if options.is_guaranteed:
        return problem.constrained(groups=())
    return problem


def _dp_effort(options: Options, thresholds: Thresholds) -> float:
    if options.method == "auto" and not options.is_guaranteed:
        return thresholds.dp_effort
    if options.time_limit is None:
        return thresholds.asked_dp_effort
    return math.inf


def _with_mip_allowance(
    settings: Settings, problem: Problem, options: Options, thresholds: Thresholds
) -> Settings:
    """A MIP that nobody asked for gets only so much effort, and less if its plan is the start of a search."""
    is_start = not _program_is_final(options)
    if is_start:
        effort = thresholds.mip_effort_for_a_start
        rule_rows = thresholds.rule_rows_for_a_start
    else:
        effort = thresholds.mip_effort
        rule_rows = thresholds.rule_rows
    # The guaranteed-service model's plan is never a start, and no other method backs its MIP up.
    if options.is_guaranteed:
        effort = thresholds.asked_dp_effort
    has_loops = settings.method is not Method.DP and _dp_branches(problem, options)
    if not (problem.constraints.is_ruled or has_loops):
        effort = math.inf
    return replace(settings, mip_effort=effort, rule_rows=rule_rows, is_start=is_start)


def _choose_method(
    problem: Problem, options: Options, resolution: int, solver: str, thresholds: Thresholds
) -> tuple[Method, str]:
    constraints = problem.constraints
    if options.method == Method.DP:
        _refuse_what_the_dp_cannot_honour(constraints, options)
        return Method.DP, ""
    if options.method == Method.MIP:
        return Method.MIP, ""
    if solver != USUAL_SOLVER:
        return Method.MIP, "Used the MIP, as a solver was given."

    # Under rules the DP leads the way, unless it has to branch.
    needs_mip = bool(constraints.caps) or (constraints.is_ruled and _dp_branches(problem, options))
    if problem.chain.loop_links and not options.is_guaranteed:
        rows = row_count(problem, resolution)
        is_for_the_dp = _program_is_final(options) and not needs_mip
        if rows > (thresholds.dp_rows if is_for_the_dp else thresholds.mip_rows):
            return Method.HEURISTIC, (
                f"The network is not a tree, and its tables would have about {rows:,} rows. "
                "The plan starts from a heuristic and has no bound; the method dp gives one."
            )
    if needs_mip:
        return Method.MIP, "Used the MIP, as the DP cannot honour limits."
    return Method.DP, ""


def _program_is_final(options: Options) -> bool:
    """Whether the answer will be one of program P's own plans."""
    return options.calibrate or not options.refine


def _dp_branches(problem: Problem, options: Options) -> bool:
    return bool(problem.chain.loop_links) or options.is_guaranteed


def _refuse_what_the_dp_cannot_honour(constraints: Constraints, options: Options) -> None:
    lifted_rules = [cap.name for cap in constraints.caps if cap.is_rule]
    lifted_rules += [group.name for group in constraints.groups if group.is_rule]
    names_by_kind = {
        "limits": [cap.name for cap in constraints.caps if not cap.is_rule],
        "service groups": [group.name for group in constraints.groups if not group.is_rule],
        "rules": list(dict.fromkeys([*lifted_rules, *constraints.rules.names])),
    }
    held = [
        f"{kind}: {', '.join(names[:_NAMES_IN_A_MESSAGE])}" for kind, names in names_by_kind.items() if names
    ]
    if options.measure in (Measure.OVERALL, Measure.BACKORDERS):
        held.append(f"the service measure {options.measure}")
    elif constraints.rules.has_objective:
        held.append("an objective: one other than the cost")
    if held:
        raise InputError(f"the DP cannot honour {'; '.join(held)}. Use the method mip or auto.")
