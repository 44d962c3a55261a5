"""From a network and options to a problem: everything that is decided before the work starts."""

import math
from dataclasses import dataclass

from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.network.chain import Chain
from ssplace.pipeline.options import Options
from ssplace.program.settings import TUNING, Plans, Settings, choose_method
from ssplace.refinement.refiners import BestService, ByCalibration, BySearch, Refiner


@dataclass(frozen=True)
class Problem:
    chain: Chain
    options: Options
    settings: Settings
    refiner: Refiner
    notes: tuple[str, ...] = ()
    # Plans worth trying as starts, such as a neighbouring point's on a frontier.
    hints: Plans = ()


def problem_of(chain: Chain, options: Options) -> Problem:
    if (solver := str(options.solver).lower()) != "highs":
        from ssplace.solvers.backend import check_installed

        check_installed(solver)
    resolution = int(options.resolution or DEFAULT_RESOLUTION)
    needs_model = options.customize is not None or (solver != "highs" and options.method != "dp")
    method, reason = choose_method(chain, options.method, resolution, needs_model)
    optional = options.method == "auto" and chain.loop_links and not needs_model
    patience = TUNING.mip_seconds if optional else math.inf
    settings = Settings(
        method, resolution, options.paper, solver, options.accelerate, options.customize, patience
    )
    return Problem(chain, options, settings, _refiner(options), (reason,) if reason else ())


def _refiner(options: Options) -> Refiner:
    calibrate = options.calibrate or options.customize is not None
    refiner = (ByCalibration() if calibrate else BySearch()) if options.refine else Refiner()
    return BestService(refiner) if options.maximize_service else refiner
