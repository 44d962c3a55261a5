"""Views as terminal text. Everything goes through `Text`, so that a stage's name is never read as markup."""

import io

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from ssplace.reporting.sheets import Alarm, Sheet, View
from ssplace.reporting.views import Viewable, view_of

# A file or a pipe has no edge to wrap names at.
_ENDLESS_WIDTH = 10_000
# Between two columns.
_GAP = 2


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
    console.print(_table(sheet, console.width))
    if sheet.hidden:
        console.print(Text(f"... and {sheet.hidden:,} more rows, which a saved result has"))
    if sheet.caption:
        console.print(Text(sheet.caption, "dim"))


def _print_facts(facts: list[tuple[str, str]], console: Console) -> None:
    width = max(len(label) for label, _ in facts) + 2
    for label, text in facts:
        style = "bold red" if isinstance(text, Alarm) else ""
        console.print(Text.assemble((label.ljust(width), "bold"), (text, style)))


def _table(sheet: Sheet, room: int) -> Table:
    """Where there is no room, the headings of numbers are broken before any name is."""
    rows = sheet.shown()
    headings = [column.heading for column in sheet.columns]
    widths = [max(map(len, cells)) for cells in zip(headings, *rows, strict=True)]
    is_tight = sum(widths) + _GAP * (len(widths) - 1) > room
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, column in enumerate(sheet.columns):
        width = None
        if is_tight and column.show:
            width = max(map(len, [*column.heading.split(), *(row[i] for row in rows)]), default=None)
        justify: JustifyMethod = "right" if column.show else "left"
        table.add_column(Text(column.heading), justify=justify, overflow="fold", width=width)
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def as_text(subject: Viewable) -> str:
    out = io.StringIO()
    print_view(view_of(subject), Console(file=out, force_terminal=False, force_jupyter=False))
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())
