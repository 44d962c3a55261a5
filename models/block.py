"""The Pyomo block that holds the tables' variables and rows, and prints them as a textbook would."""

import sys
from collections.abc import Iterator
from typing import Any, TextIO

import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock
from pyomo.repn import generate_standard_repn

from ssplace.models.legend import Legend

_LINE_WIDTH = 100
_INDENT = "    "


class TablesBlock(ScalarBlock):
    """A model's `ssplace_tables`. `formulation.py` fills it."""

    legend: Legend
    # The variables of each table, by the table's number and by row.
    by_table: list[list[Any]]

    def row(self, variable: Any) -> dict[str, Any]:
        """The table row that one of the block's variables stands for: its inputs, level, cost and outputs."""
        return self.legend.row(variable)

    def pprint(
        self, ostream: TextIO | None = None, verbose: bool = False, prefix: str = "", **_: Any
    ) -> None:
        """Pyomo's own form pads every row to the longest, which runs to thousands of characters here."""
        stream = ostream or sys.stdout
        stream.write(f"{prefix}{self.local_name} : the choice of one row from each table\n")
        for line in self._lines():
            stream.write(f"{prefix}{_INDENT}{line}\n")

    def _lines(self) -> Iterator[str]:
        for variables in self.component_objects(pyo.Var):
            yield f"{variables.local_name} : {variables.doc}"
            values = [f"{_name(x)} = {x.value:.6g};" for x in variables.values() if x.value]
            yield from _wrapped(["Values other than 0:", *values] if values else [])
        yield from self.legend.listing()
        for family in self.component_objects(pyo.Constraint, active=True):
            yield f"{family.local_name} : {family.doc}"
            for row in family.values():
                if row.active:
                    left, right = row.expr.args
                    relation = "=" if row.equality else "<="
                    yield from _wrapped([f"{_name(row)} :", *_terms(left), relation, *_terms(right)])


def _name(component: Any) -> str:
    return component.getname(fully_qualified=False)


def _terms(expression: Any) -> list[str]:
    """The terms of a linear expression, each with its sign."""
    form = generate_standard_repn(expression, quadratic=False)
    pairs = [(weight, _name(x)) for weight, x in zip(form.linear_coefs, form.linear_vars, strict=True)]
    if form.constant or not pairs:
        pairs.append((form.constant, ""))

    terms = []
    for weight, name in pairs:
        sign = "-" if weight < 0 else "+"
        size = "" if name and abs(weight) == 1 else f"{abs(weight):.6g}"
        terms.append(" ".join(filter(None, (sign, size, name))))
    terms[0] = terms[0].removeprefix("+ ")
    return terms


def _wrapped(pieces: list[str]) -> Iterator[str]:
    """Lines that break between pieces, and never within a stage's name."""
    line = ""
    for piece in pieces:
        if not line:
            line = _INDENT + piece
        elif len(line) + len(piece) < _LINE_WIDTH:
            line += f" {piece}"
        else:
            yield line
            line = 2 * _INDENT + piece
    if line:
        yield line
