"""From a network and options to a problem: everything that is decided before the work starts."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.network.chain import Chain
from ssplace.pipeline.options import Options
from ssplace.program.settings import TUNING, Plans, Settings, choose_method
from ssplace.refinement.refiners import BestService, ByCalibration, BySearch, Refiner, WithinRules
from ssplace.rules.lifting import lifted

if TYPE_CHECKING:
    from ssplace.rules.reading import Reading


@dataclass(frozen=True)
class Problem:
    chain: Chain
    options: Options
    settings: Settings
    refiner: Refiner
    notes: tuple[str, ...] = ()
    # Plans worth trying as starts, such as a neighbouring point's on a frontier.
    hints: Plans = ()
    # The model that the chain's rules were read from.
    reading: "Reading | None" = None
    # Whether to look for limits that would work, where these do not.
    advises: bool = True


def problem_of(chain: Chain, options: Options, reading: "Reading | None" = None) -> Problem:
    if options.customize:
        from ssplace.rules.reading import customized, read

        reading = read(customized(chain, options.customize), chain)
    chain = lifted(reading.chain if reading else chain, targets=not options.maximize_service)
    settings, reason = _settings(chain, options)
    return Problem(
        chain, options, settings, _refiner(chain, options), (reason,) if reason else (), (), reading
    )


def _settings(chain: Chain, options: Options) -> tuple[Settings, str]:
    """Also gives the reason for the method, where `auto` chose it."""
    if (solver := str(options.solver).lower()) != "highs":
        from ssplace.solvers.backend import check_installed

        check_installed(solver)
    resolution = int(options.resolution or DEFAULT_RESOLUTION)
    needs_model = solver != "highs" and options.method != "dp"
    method, reason = choose_method(chain, options.method, resolution, needs_model)
    free = choose_method((chain.stated or chain).without_rules(), options.method, resolution, needs_model)[0]
    settings = Settings(
        method, resolution, options.paper, solver, options.accelerate, method_without_rules=free
    )
    if options.method == "auto" and not needs_model:
        patience = TUNING.mip_seconds if chain.loop_links or chain.is_ruled else math.inf
        rule_rows = TUNING.rule_rows[options.calibrate or not options.refine]
        settings = replace(settings, patience=patience, rule_rows=rule_rows)
    return settings, "" if chain.is_ruled else reason


def _refiner(chain: Chain, options: Options) -> Refiner:
    by_search = WithinRules() if chain.stated else BySearch()
    refiner = (ByCalibration() if options.calibrate else by_search) if options.refine else Refiner()
    return BestService(refiner) if options.maximize_service else refiner
