"""Exact evaluation of serial and distribution trees under Poisson demand (Svoronos and Zipkin 1991).

A stage's outstanding orders are its share of its supplier's backorders, which is binomial, plus the demand
during its own transit and processing. Both are whole distributions here, so nothing is fitted or sampled.
A lot adds the demand that is not ordered yet, and a review the demand since the last one. Where a supplier
receives orders in lots, `series` or `warehouse` works out what it owes.
"""

from ssplace.formulas.exact.model import ExactModel
from ssplace.formulas.exact.scope import unit_counts, why_not_exact
from ssplace.formulas.exact.supply import Supply

__all__ = ["ExactModel", "Supply", "unit_counts", "why_not_exact"]
