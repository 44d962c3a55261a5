"""`diff`: two results side by side."""

from collections.abc import Mapping
from os import PathLike as AnyPath
from pathlib import Path

from ssplace.errors import InputError
from ssplace.io.atomic import PathLike
from ssplace.io.plans import load_plan
from ssplace.io.tables import grids
from ssplace.io.text import read_document
from ssplace.network import numbers
from ssplace.network.model import Outline
from ssplace.plans.policies import policies_of
from ssplace.reporting.diffs.building import difference_of
from ssplace.reporting.diffs.record import Difference
from ssplace.result import Result


def diff(old: Result | PathLike, new: Result | PathLike) -> Difference:
    """Cost, stock and service of two results, the levels that moved, and the inputs that moved them.

    Each is a result, or the path of a saved one. Only JSON holds all of a result; a CSV file or a workbook
    gives its levels. What comes back can be printed or passed to `save`, and has these attributes:

    - `totals`, by figure, and `fill_rate`, by stage: each entry has `old`, `new` and `change`.
    - `moves`: the stages whose level or lot differs, each with its `reason` and its likeliest `causes`.
    - `inputs`: the keys and the options that differ.
    - `added` and `removed`: the levels of the stages that only one plan has.
    - `notes`: what either result lacks, or falls short of.
    """
    return difference_of(_result(old), _result(new))


def _result(given: object) -> Result:
    if isinstance(given, Result):
        return given
    if not isinstance(given, str | AnyPath):
        raise InputError(f"expected a result, or the path of a saved one, not {numbers.shown(given)}")
    path = Path(given)
    if path.suffix.lower() not in (*grids.WORKBOOKS, ".csv", ".tsv"):
        document = read_document(path)
        if isinstance(document, Mapping) and "status" in document:
            return _saved_result(document, path)
        if isinstance(document, Mapping) and isinstance(document.get("stages"), list):
            raise InputError(
                "is a network, and diff takes results; save one with solve -o FILE.json", str(path)
            )
    levels = {name: policy.base_stock for name, policy in policies_of(load_plan(path)).items()}
    if None in levels.values():
        cause = "has no base_stock; to set an ERP's plan beside a new one, use solve --plan"
        raise InputError(cause, str(path))
    return Result(status="solved", base_stock=levels)


def _saved_result(document: Mapping[str, object], path: Path) -> Result:
    """A file may have been edited, so what the comparison leans on is checked."""
    try:
        result = Result.from_dict(document)
        if result.inputs:
            stated = Outline.from_dict(result.inputs.stated)
            if not result.base_stock.keys() <= {stage.name for stage in stated.stages}:
                raise InputError("its plan has stages that its inputs lack")
    except InputError as error:
        raise InputError(error.faults, str(path)) from None
    if result.base_stock:
        # It names any level that is no whole number.
        load_plan(path)
    return result
