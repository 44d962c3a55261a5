"""Why the stages hold what they do: a table of them all, and a sentence for each of the dearest."""

from ssplace.reporting.sheets import Column, Sheet, amount, quantity
from ssplace.result import Result, StageResult

_MOST_SENTENCES = 3
# A sentence leaves out the causes of less than this share of a stage's stock.
_WORTH_NAMING = 0.005

# For each field of `StockCauses`: its heading, and its words in a sentence.
_CAUSES = {
    "lots_and_reviews": ("Lots and reviews", "for lots and reviews"),
    "demand": ("Demand", "for varying demand"),
    "forecast_error": ("Forecast's error", "for the forecast's error"),
    "random_times": ("Random times", "for random times"),
    "waiting_for_suppliers": ("Waiting for suppliers", "for suppliers' delays"),
    "other": ("Other", "for other reasons, such as a min_stock or rounding"),
}
_METHOD = (
    "In units, which add up to the stock on hand. Lots and reviews get half a lot and half a review period's "
    "demand. The causes share the rest as they do the variance of the demand that the stock has to cover."
)
_OTHER = " Other stock is held for a min_stock, for whole units, or beyond any use."


def why_sheet(result: Result) -> Sheet:
    """The stages that hold stock, dearest first."""
    columns = [
        Column("stage", "Stage"),
        Column("stock_cost", "Cost of stock", amount),
        Column("on_hand", "On hand", quantity),
        *(Column(key, heading, quantity) for key, (heading, _) in _CAUSES.items()),
    ]
    stages = _dearest_first(result)
    rows = [
        [name, stock_cost(stage), stage.on_hand, *(getattr(stage.why, key) for key in _CAUSES)]
        for name, stage in stages
    ]
    sheet = Sheet("why", "Why the stock is held", columns, rows, caption=_METHOD + _OTHER)
    if any(row[-1] for row in rows):
        return sheet
    return Sheet(sheet.name, sheet.title, columns[:-1], [row[:-1] for row in rows], caption=_METHOD)


def why_sentences(result: Result) -> list[str]:
    """One for each of the stages whose stock costs the most."""
    return [_sentence(name, stage) for name, stage in _dearest_first(result)[:_MOST_SENTENCES]]


def stock_cost(stage: StageResult) -> float:
    """The holding cost of its own finished stock, without the parts that wait there."""
    return stage.holding_cost - (stage.waiting_cost or 0)


def _dearest_first(result: Result) -> list[tuple[str, StageResult]]:
    stocked = [(name, stage) for name, stage in result.stages.items() if stage.why and stage.on_hand > 0]
    return sorted(stocked, key=lambda named: -stock_cost(named[1]))


def _sentence(name: str, stage: StageResult) -> str:
    shares = {words: getattr(stage.why, key) / stage.on_hand for key, (_, words) in _CAUSES.items()}
    named = [
        words for words in sorted(shares, key=lambda words: -shares[words]) if shares[words] > _WORTH_NAMING
    ]
    opening = f"{name} holds {quantity(stage.on_hand)} units on average"
    if len(named) == 1:
        return f"{opening}, all {named[0]}."
    # The largest part takes the rounding, so that they add up to 100%.
    percents = [round(100 * shares[words]) for words in named]
    percents[0] += 100 - sum(percents)
    *first, last = (f"{percent}% {words}" for percent, words in zip(percents, named, strict=True))
    return f"{opening}: {', '.join(first)} and {last}."
