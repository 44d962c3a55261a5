"""Safety stock placement in supply chains with random lead times.

The names in `__all__` are the public interface. Everything in the subpackages is internal.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

# In a clone without symbolic links, as on Windows, models/ and solvers/ are found only beside this folder.
if os.path.isfile(os.path.join(__path__[0], "models")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from ssplace.errors import InputError, InputWarning, SolverError
    from ssplace.examples import example, example_names
    from ssplace.io.networks import load
    from ssplace.io.plans import load_plan
    from ssplace.jobs.batches.running import batch
    from ssplace.jobs.comparing import compare
    from ssplace.jobs.diffing import diff
    from ssplace.jobs.editing import build_model, export, solve_model
    from ssplace.jobs.evaluating import evaluate
    from ssplace.jobs.fitting import fit
    from ssplace.jobs.forecasting import forecast
    from ssplace.jobs.frontiers import frontier
    from ssplace.jobs.random_networks import random_network
    from ssplace.jobs.replaying import replay
    from ssplace.jobs.simulating import simulate
    from ssplace.jobs.solving import solve
    from ssplace.jobs.studies.running import study
    from ssplace.jobs.tabulating import build_tables
    from ssplace.network.model import Network
    from ssplace.network.records import Limit, Link, ServiceGroup, Stage
    from ssplace.reporting.comparisons import Comparison, ModelComparison
    from ssplace.reporting.drawing import plot_network
    from ssplace.reporting.frontiers import Frontier
    from ssplace.reporting.plots import plot_costs, plot_delays, plot_frontier, plot_service
    from ssplace.reporting.saving import save
    from ssplace.reporting.tables.plots import plot_table, plot_value_functions
    from ssplace.reporting.tables.program_tables import ProgramTables
    from ssplace.result import Result

__all__ = [
    "Comparison",
    "Frontier",
    "InputError",
    "InputWarning",
    "Limit",
    "Link",
    "ModelComparison",
    "Network",
    "ProgramTables",
    "Result",
    "ServiceGroup",
    "SolverError",
    "Stage",
    "batch",
    "build_model",
    "build_tables",
    "compare",
    "diff",
    "evaluate",
    "example",
    "example_names",
    "export",
    "fit",
    "forecast",
    "frontier",
    "load",
    "load_plan",
    "plot_costs",
    "plot_delays",
    "plot_frontier",
    "plot_network",
    "plot_service",
    "plot_table",
    "plot_value_functions",
    "random_network",
    "replay",
    "save",
    "simulate",
    "solve",
    "solve_model",
    "study",
]  # fmt: skip

# Imported on first use, so that `ssplace --help` does not wait for NumPy.
_HOMES = {
    "errors": ("InputError", "InputWarning", "SolverError"),
    "examples": ("example", "example_names"),
    "jobs.random_networks": ("random_network",),
    "io.networks": ("load",),
    "io.plans": ("load_plan",),
    "jobs.fitting": ("fit",),
    "jobs.forecasting": ("forecast",),
    "jobs.replaying": ("replay",),
    "network.model": ("Network",),
    "network.records": ("Limit", "Link", "ServiceGroup", "Stage"),
    "jobs.evaluating": ("evaluate",),
    "jobs.simulating": ("simulate",),
    "jobs.batches.running": ("batch",),
    "jobs.comparing": ("compare",),
    "jobs.diffing": ("diff",),
    "jobs.frontiers": ("frontier",),
    "jobs.solving": ("solve",),
    "jobs.studies.running": ("study",),
    "jobs.editing": ("build_model", "export", "solve_model"),
    "jobs.tabulating": ("build_tables",),
    "reporting.tables.plots": ("plot_table", "plot_value_functions"),
    "reporting.tables.program_tables": ("ProgramTables",),
    "reporting.drawing": ("plot_network",),
    "reporting.plots": ("plot_costs", "plot_delays", "plot_frontier", "plot_service"),
    "reporting.saving": ("save",),
    "reporting.comparisons": ("Comparison", "ModelComparison"),
    "reporting.frontiers": ("Frontier",),
    "result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ssplace.{module}"), name)
    raise AttributeError(f"module 'ssplace' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
