"""`trophon models`: what the presets and behaviours are."""

import sys
from typing import Literal

from trophon.errors import printable, warn


def models(name: str | None = None, /, *options: str, format: Literal["text", "latex", "mathml"] | None = None) -> None:
    """List the presets and behaviours, or show the options, parameters and equations of one.

    Args:
        name: A preset, a behaviour, or "file.py:name" for a preset or part of your own.
        options: Choices to show it under, as in producers=nutrients.
        format: Print only the equations, in this format.
    """
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from trophon.models import KEY, catalogue, describe, read_options

    if format and name is None:
        warn("--format has no effect without a name, as in: trophon models bioenergetic --format latex")
    found = None if name is None else describe(name, read_options(options))
    if found and format:
        print(found.typeset(format))
        return
    if found:
        print(printable(f"{found.name}: {found.about}", keep="\n"))
    for title, header, rows in found.tables if found else catalogue():
        table = Table(
            *(Column(word, overflow="fold") for word in header), box=None, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for column in table.columns:
            column.no_wrap = column.header in (header[0], "symbol", "per")
        for row in rows:
            table.add_row(*(Text(printable(cell, keep="\n")) for cell in row))
        print(f"\n{title}")
        Console(width=None if sys.stdout.isatty() else 140).print(table)
    print(f"\nEquations\n{KEY}\n\n{found.typeset()}" if found else "\nFor details: trophon models NAME")
