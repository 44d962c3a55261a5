"""The prices of limits and rules, in words."""

from ssplace.reporting.sheets import Column, amount
from ssplace.result import LimitUse, Result, RuleUse

# Of the limits and rules with a price, so many get a sentence. The tables have them all.
_IN_WORDS = 5

ONE_MORE = {
    "investment": "one more unit of budget",
    "units": "one more unit of stock",
    "stocked_stages": "one more stocked stage",
    "holding_cost": "one more unit of holding cost",
}
_LOTS_HELD = (
    "Prices are for the chosen lots. Even at a price of 0, more room may save orders "
    "by allowing larger lots: solve with it to see."
)


def price(value: float) -> str:
    """With three digits at least, since a price for each unit of money is often small."""
    if abs(value) < 1:
        return f"{value:.3g}"
    return amount(value)


PRICE = Column("price", "Price", price)


def price_notes(result: Result) -> list[str]:
    """What more room would save under each limit and rule that is not slack, and by whose account."""
    uses: list[LimitUse | RuleUse] = [*result.limits, *result.rules]
    priced = [use for use in uses if use.price]
    notes = [_sentence(use, result) for use in priced[:_IN_WORDS]]
    if priced:
        notes.append(
            f"A price is the multiplier of {_model(result)}, not a simulated figure. "
            "Levels are whole, so savings come in steps, and a price is their average rate."
        )
    if not result.ordering_cost:
        notes += [
            _at_no_price(limit, result) for limit in result.limits if limit.binding and limit.price == 0
        ]
    elif any(use.price is not None for use in uses):
        notes.append(_LOTS_HELD)
    if result.why_no_price:
        notes.append(f"No price is given where {result.why_no_price}.")
    return notes


def _at_no_price(limit: LimitUse, result: Result) -> str:
    return (
        f"The plan is at the limit {limit.name!r}, but its price is 0: "
        f"more room saves nothing in {_model(result)}."
    )


def _sentence(use: LimitUse | RuleUse, result: Result) -> str:
    assert use.price
    if isinstance(use, LimitUse):
        more = f"Under the limit {use.name!r}, {ONE_MORE[use.measure]}"
    else:
        more = f"Under the rule {use.name!r}, one more unit of room"
    return f"{more} {_gain(price(use.price), result)}, by {_model(result)}."


def _gain(size: str, result: Result) -> str:
    if result.service_measure == "overall":
        return f"adds {size} to the overall fill rate, as a share"
    if result.service_measure == "backorders":
        return f"saves {size} backorders"
    if result.objective is not None and result.bound is None:
        return f"betters your objective by {size}"
    return f"saves {size} in cost per {result.cost_period or 'holding-cost period'}"


def _model(result: Result) -> str:
    program = result.program
    if program and program.method == "curves":
        return "the choice among the parts' curves"
    if program and program.model == "guaranteed-service":
        return "the guaranteed-service model"
    return "program P"
