"""A result's table, as text and as HTML."""

from html import escape
from typing import NamedTuple

from .._utils.typing import Array

_DIGITS = {"zscore": 3, "pvalue": 2, "adjusted_pvalue": 2}
_USUAL_DIGITS = 4
_LEAST_WIDTH = 9


class Text(str):
    """A string that shows as itself at a prompt and in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


class Report(NamedTuple):
    """Tables whose first row is their header, and whose last column is a remark."""

    title: str
    tables: list[list[list[str]]]
    notes: list[str]

    def as_text(self) -> Text:
        """Return it in columns of fixed width."""
        tables = [line for table in self.tables for line in _aligned(table)]
        return Text("\n".join([self.title, *tables, *self.notes]))

    def as_html(self) -> str:
        """Return it for a notebook, where neither tags nor dollar signs take effect."""
        parts = [f"<p><b>{escape(self.title)}</b></p>"]
        for header, *rows in self.tables:
            head = _html_row(header, "th")
            body = "".join(_html_row(cells, "td") for cells in rows)
            parts.append(f"<table><thead>{head}</thead>{body}</table>")
        parts.append(f"<p>{'<br>'.join(map(escape, self.notes))}</p>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def coefficient_table(
    names: Array, statistics: dict[str, Array], identified: Array, flags: Array
) -> list[list[str]]:
    """Return a table with a row for each coefficient."""
    digits = {title: _DIGITS.get(title, _USUAL_DIGITS) for title in statistics}
    rows = [["feature", *statistics, ""]]
    for j, name in enumerate(names):
        if identified[j]:
            cells = [f"{statistics[title][j]:.{digits[title]}g}" for title in statistics]
            rows.append([str(name), *cells, flags[j]])
        else:
            rows.append([str(name), *[""] * len(statistics), "not identified"])
    return rows


def _aligned(table: list[list[str]]) -> list[str]:
    """Return a table's lines, with rules."""
    name_width, *widths, _ = (max(map(len, cells)) for cells in zip(*table, strict=True))
    lines = []
    for name, *cells, remark in table:
        line = name.ljust(name_width)
        for cell, width in zip(cells, widths, strict=True):
            if cell:
                line += cell.rjust(max(width, _LEAST_WIDTH) + 2)
        lines.append(f"{line}  {remark}".rstrip())
    header, *rows = lines
    rule = "-" * len(header)
    return [header, rule, *rows, rule]


def _html_row(cells: list[str], tag: str) -> str:
    inside = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
    return f"<tr>{inside}</tr>"
