"""Print a table of measurements."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
"""A line of a table. Its "met" entry, if it has one, says whether it reached its target."""


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value)


def show(title: str, rows: Sequence[Row]) -> bool:
    """Print rows as aligned Markdown, and return whether every target was met."""
    columns = sorted(
        dict.fromkeys(key for row in rows for key in row), key=lambda key: key == "met"
    )
    cells = [columns, *([_cell(row.get(key)) for key in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for line in cells:
        print(f"| {' | '.join(map(str.ljust, line, widths))} |", flush=True)
    return all(row.get("met") is not False for row in rows)
