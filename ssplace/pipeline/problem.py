"""From a network and options to a problem: everything that is decided before the work starts."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ssplace.models.grid import DEFAULT_RESOLUTION
from ssplace.network.chain import Chain
from ssplace.parts.catalogue import curves_serve
from ssplace.pipeline.options import Options
from ssplace.program.measures import seeking
from ssplace.program.settings import TUNING, Plans, Settings, choose_method
from ssplace.refinement.refiners import (
    BestService,
    ByCalibration,
    BySearch,
    MostService,
    Refiner,
    WithinRules,
)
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

    def sharing(self, earlier: "Problem") -> "Problem":
        """With the work that a solve of the same network under other targets or limits has kept."""
        return replace(self, refiner=earlier.refiner) if type(earlier.refiner) is type(self.refiner) else self


def problem_of(chain: Chain, options: Options, reading: "Reading | None" = None) -> Problem:
    if options.customize:
        from ssplace.rules.reading import customized, read

        reading = read(customized(chain, options.customize), chain)
    chain = lifted(reading.chain if reading else chain, targets=not options.maximize_service)
    settings, reason = _settings(chain, options)
    if (refiner := _by_parts(chain, options)) is not None:
        return Problem(chain, options, settings, refiner, reading=reading)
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
    sought = seeking(chain, options.measure) if options.measure in ("overall", "backorders") else chain
    method, reason = choose_method(sought, options.method, resolution, needs_model)
    free = choose_method((chain.stated or chain).without_rules(), options.method, resolution, needs_model)[0]
    settings = Settings(
        method, resolution, options.paper, solver, options.accelerate, method_without_rules=free
    )
    if options.method == "auto" and not needs_model:
        patience = TUNING.mip_seconds if chain.loop_links or sought.is_ruled else math.inf
        rule_rows = TUNING.rule_rows[options.calibrate or not options.refine]
        settings = replace(settings, patience=patience, rule_rows=rule_rows)
    return settings, "" if sought.is_ruled else reason


def _refiner(chain: Chain, options: Options) -> Refiner:
    by_search = WithinRules() if chain.stated else BySearch()
    refiner = (ByCalibration() if options.calibrate else by_search) if options.refine else Refiner()
    if options.measure in (None, "lowest"):
        return BestService(refiner) if options.measure else refiner
    return MostService(refiner, options.service_measure)


def _by_parts(chain: Chain, options: Options) -> Refiner | None:
    """The curves stand in for program P and the search alike, so they are for those who ask for neither."""
    unasked = options.method == "auto" and options.refine and not (options.calibrate or options.paper)
    if not (unasked and curves_serve(chain, options.measure)):
        return None

    from ssplace.parts.refiner import ByParts

    return ByParts(options.measure, int(options.seed), options.executor, options.workers)
