"""One HTML page that holds its own pictures. All text given to it stays text."""

import base64
import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from terrainfit.quality.summary import Record, format_figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0 }
th, td { border-bottom: 1px solid #ddd; padding: .2em .8em; text-align: left }
figure { margin: 1em 0 }
figcaption, small { color: #555 }
.lead { font-size: 1.15em; border-left: 4px solid #2a6f97; padding: .3em .8em; background: #f2f7fa }
code { overflow-wrap: anywhere; font-size: .85em }
@page { size: A4; margin: 16mm }
@media print {
  body { font-size: 10pt; margin: 0; max-width: none }
  figure, tr, .lead { break-inside: avoid }
  h2 { break-after: avoid }
  img { max-height: 165mm }
}
"""


class Page:
    """A report that is built from top to bottom and then saved."""

    def __init__(self, title: str) -> None:
        self._parts = [
            '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>",
            f"<h1>{escape(title)}</h1>",
        ]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def lead(self, text: str) -> None:
        """Add the one statement that a reader must not miss."""
        self._parts.append(f'<p class="lead">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<p><code>{escape(text)}</code></p>")

    def facts(self, values: Record) -> None:
        """Add a table of labels and values, without those that are undefined."""
        rows = "\n".join(
            f"<tr><th>{escape(label)}</th><td>{escape(_cell(value))}</td></tr>"
            for label, value in values.items()
            if _cell(value)
        )
        self._parts.append(f"<table>\n{rows}\n</table>")

    def figure(self, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        # In full colour: a palette would lose the few pixels of a marker.
        figure.savefig(picture, format="png")
        data = base64.b64encode(picture.getvalue()).decode()
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def table(self, rows: Sequence[Record]) -> None:
        """Add a table whose header is the first row's keys."""
        if not rows:
            return
        lines = ["".join(f"<th>{escape(key)}</th>" for key in rows[0])]
        for row in rows:
            texts = (escape(_cell(value)) for value in row.values())
            lines.append("".join(f"<td>{text}</td>" for text in texts))
        body = "\n".join(f"<tr>{line}</tr>" for line in lines)
        self._parts.append(f"<table>\n{body}\n</table>")

    def save(self, path: str | Path) -> None:
        text = "\n".join([*self._parts, "</html>\n"])
        Path(path).write_text(text, encoding="utf-8", errors="replace")


def _cell(value: object) -> str:
    return format_figure(value, digits=5)
