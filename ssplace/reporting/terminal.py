"""Views as terminal text. Everything goes through `Text`, so that a stage's name is never read as markup."""

import io

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ssplace.reporting.sheets import Alarm, Sheet, View
from ssplace.reporting.views import Viewable, view_of

# A file or a pipe has no edge to wrap names at.
_ENDLESS_WIDTH = 10_000


def print_view(view: View, console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:
        console.width = _ENDLESS_WIDTH
    console.print(Text(view.title, "bold"))
    for warning in view.warnings:
        console.print(Text(f"Warning: {warning}", "yellow"))
    for sheet in view.sheets:
        console.print()
        _print_sheet(sheet, console)
    if view.facts:
        console.print()
        _print_facts(view.facts, console)
    if view.notes:
        console.print()
        for note in view.notes:
            console.print(Text(note))


def _print_sheet(sheet: Sheet, console: Console) -> None:
    console.print(Text(sheet.title, "bold"))
    console.print(_table(sheet))
    if sheet.hidden:
        console.print(Text(f"... and {sheet.hidden:,} more rows, which a saved result has"))
    if sheet.caption:
        console.print(Text(sheet.caption, "dim"))


def _print_facts(facts: list[tuple[str, str]], console: Console) -> None:
    width = max(len(label) for label, _ in facts) + 2
    for label, text in facts:
        style = "bold red" if isinstance(text, Alarm) else ""
        console.print(Text.assemble((label.ljust(width), "bold"), (text, style)))


def _table(sheet: Sheet) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in sheet.columns:
        table.add_column(Text(column.heading), justify="right" if column.show else "left", overflow="fold")
    for row in sheet.shown():
        table.add_row(*map(Text, row))
    return table


def as_text(subject: Viewable) -> str:
    out = io.StringIO()
    print_view(view_of(subject), Console(file=out, force_terminal=False, force_jupyter=False))
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())
