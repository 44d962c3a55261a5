"""How ERPs order, and so what their numbers mean in our terms.

We order at or below the reorder point, as many whole multiples as fit under the maximum.

Odoo orders strictly below its minimum. It orders what is missing from the maximum, rounded up to the
multiple. Version 18 alone rounds down, unless the maximum is 0.

ERPNext looks once a day. At or below its level it orders its quantity, or what is missing from the level
if that is more. No reorder point orders just like that, so `formulas/daily_check.py` finds the nearest.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from ssplace.errors import InputError
from ssplace.network import numbers
from ssplace.plans.policies import Policy, Terms, plan_of, policies_of

_Plan = TypeVar("_Plan", bound=Mapping[str, Any])

ODOO = "odoo"
ODOO_18 = "odoo18"
ERPNEXT = "erpnext"
ERPS = (ODOO, ODOO_18, ERPNEXT)


class MinMax(NamedTuple):
    minimum: int
    maximum: int
    multiple: int


def check_erp(erp: object) -> None:
    if erp is not None and erp not in ERPS:
        raise InputError(f"erp: must be one of {', '.join(ERPS)}, not {numbers.shown(erp)}")


def odoo_rule(reorder_point: int, lot: int, erp: str) -> MinMax:
    """The rule by which Odoo places the same orders as a reorder point and a lot do."""
    minimum = reorder_point + 1
    top = reorder_point + lot
    # Version 18 takes a maximum of 0 for none, so a stage that orders lots and holds nothing gets one unit.
    if erp == ODOO_18 and top == 0 and lot > 1:
        return MinMax(minimum + 1, 1, lot)
    # Where it rounds up, any higher maximum would add a lot whenever a sale takes the stock past the minimum.
    if erp == ODOO:
        return MinMax(minimum, minimum, lot)
    return MinMax(minimum, top, lot)


def as_erp_means(plan: _Plan, erp: str | None) -> _Plan | dict[str, Any]:
    """A plan from an ERP, in our terms. Base stocks, and the files that we write for no ERP, stay."""
    check_erp(erp)
    if erp is None:
        return plan
    policies = policies_of(plan)
    meant = {name: _meant(policy, erp) for name, policy in policies.items()}
    return plan if meant == policies else plan_of(meant)


def _meant(policy: Policy, erp: str) -> Policy:
    if policy.base_stock is not None or policy.terms in (Terms.OURS, Terms.ERPNEXT):
        return policy
    if erp == ERPNEXT:
        return policy if policy.reorder_point is None else policy._replace(terms=Terms.ERPNEXT)
    if policy.minimum is None:
        return policy
    try:
        return _from_odoo(policy, erp)
    except ValueError:
        # The check of the plan reports this, with its other faults.
        return policy


def _from_odoo(policy: Policy, erp: str) -> Policy:
    minimum = numbers.integer(policy.minimum)
    if policy.maximum is None:
        return policy._replace(minimum=minimum - 1, terms=Terms.OURS)
    maximum = numbers.integer(policy.maximum)
    multiple = numbers.whole(policy.multiple or policy.order_quantity or 1)
    top = max(minimum, maximum)
    if erp == ODOO or maximum == 0:
        top += multiple - 1
    point = min(minimum - 1, top - multiple)
    return policy._replace(minimum=point, maximum=top, multiple=multiple, terms=Terms.OURS)
