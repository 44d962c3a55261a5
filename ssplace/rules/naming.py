"""What a user's rules are called in results and messages: by their names, or else as they were written."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import InequalityExpression, expression_to_string, replace_expressions
from pyomo.core.expr.base import ExpressionBase
from pyomo.gdp import Disjunction

from ssplace.errors import InputError
from ssplace.models.plan import Model

# A rule's text is cut in the middle to about this length, which keeps its bound in view.
_LONGEST_TEXT = 90


def attach_returned(model: Model, value: Any) -> None:
    """Adds to the model what a `customize` callback returned, as Pyomo would from a rule."""
    model._ssplace_returned = []
    for number, part in enumerate(_components(value), 1):
        name = "returned" if number == 1 else f"returned_{number}"
        model.add_component(name, part)
        model._ssplace_returned.append(name)


def _components(value: Any) -> Iterator[Any]:
    """The components that a return value stands for, where they are not in the model yet."""
    if isinstance(value, ComponentBase):
        if not value.parent_component().is_constructed() and value.parent_block() is None:
            yield value
    elif isinstance(value, ExpressionBase) and not value.is_numeric_type():
        if value.is_expression_type(pyo.expr.ExpressionType.RELATIONAL):
            yield pyo.Constraint(expr=value)
        else:
            yield pyo.LogicalConstraint(expr=value)
    elif isinstance(value, tuple) and any(isinstance(end, int | float) for end in value):
        yield pyo.Constraint(expr=value)
    elif isinstance(value, dict):
        yield from _components(list(value.values()))
    elif isinstance(value, list | tuple | Iterator):
        for part in value:
            yield from _components(part)
    elif isinstance(value, ExpressionBase) or value is False or value is pyo.Constraint.Infeasible:
        raise InputError(
            f"customize returned {str(value)[:60]}, which is no rule. Return a comparison of the model's "
            "expressions, or set model.objective.expr."
        )


class RuleNames:
    """A rule that was returned has no name of the user's, so its text is its name."""

    def __init__(self, model: Model) -> None:
        # By the rule's name in Pyomo, which is the same in every copy of the model.
        self._texts: dict[str, str] = {}
        returned = [model.component(name) for name in model._ssplace_returned]
        kinds = (pyo.Constraint, pyo.LogicalConstraint, Disjunction)
        rules = [
            rule for part in returned if part is not None and part.ctype in kinds for rule in part.values()
        ]
        if not rules:
            return

        writer = _RuleWriter(model)
        copies: dict[str, int] = {}
        for rule in rules:
            text = _shortened(writer.rule(rule))
            copies[text] = copies.get(text, 0) + 1
            self._texts[rule.name] = text if copies[text] == 1 else f"{text} ({copies[text]})"

    def name(self, rule: Any) -> str:
        """`rule` may also be a variable, whose domain became rows."""
        if rule.ctype is pyo.Var:
            return f"domain of {rule.name}"
        return self._texts.get(rule.name, rule.name)

    def family(self, rule: Any) -> str:
        """The name without its index: the rows of one indexed rule stand or fall together."""
        return self._texts.get(rule.name) or self.name(rule.parent_component())


class _RuleWriter:
    """Pyomo prints what a named expression holds. This prints its name, as the user wrote it."""

    def __init__(self, model: Model) -> None:
        # Each named expression is replaced by a variable that serves only to be printed.
        named = list(model.component_data_objects(pyo.Expression))
        scratch = pyo.Var(range(len(named)))
        scratch.construct()
        self._scratch = scratch
        self._stand_ins = {id(expression): scratch[i] for i, expression in enumerate(named)}
        self._named = {id(scratch[i]): expression for i, expression in enumerate(named)}

    def rule(self, rule: Any) -> str:
        if rule.ctype is not Disjunction:
            return self._relation(rule.expr)
        branches = []
        for branch in rule.disjuncts:
            parts = branch.component_data_objects((pyo.Constraint, pyo.LogicalConstraint, Disjunction))
            branches.append(f"({' and '.join(map(self.rule, parts))})")
        return " or ".join(branches)

    def _relation(self, relation: Any) -> str:
        if isinstance(relation, InequalityExpression):
            smaller, larger = relation.args
            # Pyomo holds x >= 7 as 7 <= x.
            if not pyo.is_potentially_variable(smaller):
                return f"{self._text(larger)} >= {self._text(smaller)}"
        return self._text(relation)

    def _text(self, expression: Any) -> str:
        printable = replace_expressions(expression, self._stand_ins)
        text = expression_to_string(printable, labeler=self._label)
        return " ".join(text.split())

    def _label(self, variable: Any) -> str:
        if id(variable) in self._named:
            return self._named[id(variable)].name
        return variable.name


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_TEXT:
        return text
    half = _LONGEST_TEXT // 2
    start, _, _ = text[:half].rpartition(" ")
    _, _, end = text[-half:].partition(" ")
    return f"{start or text[:half]} ... {end or text[-half:]}"
