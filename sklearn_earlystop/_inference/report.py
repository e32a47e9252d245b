"""A result's table, as text and as HTML."""

from html import escape
from typing import NamedTuple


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
        lines = [self.title]
        for table in self.tables:
            first, *widths = (
                max(map(len, column)) for column in list(zip(*table, strict=True))[:-1]
            )
            header, *rows = (
                f"{name:{first}}"
                + "".join(
                    cell.rjust(max(width, 9) + 2)
                    for cell, width in zip(cells, widths, strict=True)
                    if cell
                )
                + f"  {remark}"
                for name, *cells, remark in table
            )
            rule = "-" * len(header.rstrip())
            lines += [line.rstrip() for line in (header, rule, *rows, rule)]
        return Text("\n".join(lines + self.notes))

    def as_html(self) -> str:
        """Return it for a notebook, where neither tags nor dollar signs take effect."""

        def row(cells: list[str], tag: str) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
                + "</tr>"
            )

        parts = [f"<p><b>{escape(self.title)}</b></p>"]
        for header, *rows in self.tables:
            body = "".join(row(cells, "td") for cells in rows)
            parts.append(f"<table><thead>{row(header, 'th')}</thead>{body}</table>")
        parts.append(f"<p>{'<br>'.join(map(escape, self.notes))}</p>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
