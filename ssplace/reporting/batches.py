"""The summary of a batch."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from ssplace.errors import listing
from ssplace.reporting.sheets import Column, Sheet, View, amount, figure, percent

# A longer summary is cut to the networks in trouble, but to no fewer and no more rows than these.
_LISTED_IN_FULL = 60
_FEWEST_LISTED = 20
_MOST_LISTED = 200

_COLUMNS = [
    Column("network", "Network"),
    Column("status", "Status"),
    Column("targets_met", "Met"),
    Column("cost", "Cost", amount),
    Column("investment", "Investment", amount),
    Column("units", "Base stock", figure),
    Column("fill_rate", "Lowest fill rate", percent),
]


def batch_view(rows: list[dict[str, Any]], summary_file: Path) -> View:
    troubled = [row for row in rows if not row["targets_met"]]
    listed = rows
    title = "Summary"
    if len(rows) > _LISTED_IN_FULL:
        count = min(max(len(troubled), _FEWEST_LISTED), _MOST_LISTED)
        listed = sorted(rows, key=lambda row: bool(row["targets_met"]))[:count]
        title = f"Summary: {len(listed)} of {len(rows):,}, any in trouble first"
    sheet = Sheet("summary", title, _COLUMNS, [[row[column.key] for column in _COLUMNS] for row in listed])

    statuses = Counter(row["status"] for row in rows)
    facts = [
        ("Networks", ", ".join(f"{count:,} {status}" for status, count in statuses.items())),
        ("Targets met", f"{len(rows) - len(troubled):,} of {len(rows):,}"),
        ("Total cost", amount(sum(row["cost"] or 0 for row in rows))),
        ("Full table", str(summary_file)),
    ]
    return View("Batch", facts, [sheet.without_empty_columns()], _notes(troubled))


def _notes(troubled: list[dict[str, Any]]) -> list[str]:
    """One for each different message, with the networks that have it."""
    networks_by_message = defaultdict(list)
    for row in troubled:
        if row["message"]:
            networks_by_message[row["message"]].append(row["network"])
    notes = []
    for message, names in networks_by_message.items():
        who = names[0] if len(names) == 1 else listing(names)
        notes.append(f"{who}: {message}")
    return notes
