"""Views as terminal text. Everything goes through `Text`, so that a stage's name is never read as markup."""

import io

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ssplace.reporting.sheets import Sheet, View
from ssplace.reporting.views import Viewable, view_of


def print_view(view: View, console: Console | None = None) -> None:
    console = console or Console()
    if not console.is_terminal:  # a file or a pipe has no edge to wrap names at
        console.width = 10_000
    console.print(Text(view.title, "bold"))
    for warning in view.warnings:
        console.print(Text(f"Warning: {warning}", "yellow"))
    for sheet in view.sheets:
        console.print()
        console.print(Text(sheet.title, "bold"))
        console.print(_table(sheet))
        if sheet.hidden:
            console.print(Text(f"... and {sheet.hidden:,} more rows, which a saved result has"))
        if sheet.caption:
            console.print(Text(sheet.caption, "dim"))
    if view.facts:
        console.print()
    width = max((len(label) for label, _ in view.facts), default=0)
    for label, text in view.facts:
        console.print(
            Text.assemble((label.ljust(width + 2), "bold"), (text, "bold red" if "NOT" in text else ""))
        )
    if view.notes:
        console.print()
    for note in view.notes:
        console.print(Text(note))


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
