"""Write each manual's NAME.md, which GRASS 8.5 needs, from its NAME.html."""

import re
import textwrap
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

_WIDTH = 80  # markdownlint's limit in grass-addons
_BLOCKS = {"h2", "h3", "h4", "p", "div", "pre", "ul", "ol", "dl", "table", "img"}
_EMPHASIS = {"b": "**", "strong": "**", "em": "*", "i": "*"}
_KEPT_SPACE = "\0"  # A line must not break here.


@dataclass
class Element:
    tag: str
    attributes: dict[str, str | None] = field(default_factory=dict)
    children: list["Element | str"] = field(default_factory=list)

    def all(self, *tags: str) -> list["Element"]:
        """Return the outermost elements of these kinds."""
        return [
            found
            for child in self.children
            if isinstance(child, Element)
            for found in ([child] if child.tag in tags else child.all(*tags))
        ]

    def text(self) -> str:
        return "".join(c if isinstance(c, str) else c.text() for c in self.children)


class _Tree(HTMLParser):
    def __init__(self, html: str) -> None:
        super().__init__()
        self.open = [Element("body")]
        self.feed(html)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("li", "dt", "dd") and self.open[-1].tag in ("li", "dt", "dd"):
            self.open.pop()
        element = Element(tag, dict(attrs))
        self.open[-1].children.append(element)
        if tag not in ("p", "br", "img"):  # In GRASS's manuals, <p> only separates.
            self.open.append(element)

    def handle_endtag(self, tag: str) -> None:
        while any(element.tag == tag for element in self.open[1:]):
            if self.open.pop().tag == tag:
                break

    def handle_data(self, data: str) -> None:
        self.open[-1].children.append(data)


def _inline(node: Element | str) -> str:
    if isinstance(node, str):
        escaped = re.sub(r"[\\*`<\[\]|]|(?<!\w)_|_(?!\w)", r"\\\g<0>", node)
        return re.sub(r"\s+", " ", escaped)
    inner = "".join(map(_inline, node.children))
    if node.tag in _EMPHASIS:
        mark = _EMPHASIS[node.tag]
        return re.sub(r"\S(.*\S)?", rf"{mark}\g<0>{mark}", inner, count=1)
    if node.tag in ("tt", "code"):
        return f"`{_KEPT_SPACE.join(node.text().split())}`"
    if node.tag == "a" and (target := node.attributes.get("href")):
        return (
            f"[{inner}]({re.sub(r'^([^:/]+)[.]html', lambda m: m[1] + '.md', target)})"
        )
    if node.tag in ("sub", "sup"):
        return f"<{node.tag}>{inner}</{node.tag}>"
    if node.tag in ("br", "p"):
        return " "
    if node.tag in ("a", "span", "td", "th", "dt", "h2", "h3", "h4"):
        return inner
    raise ValueError(f"<{node.tag}> has no Markdown form here. Add one to {__file__}")


def _paragraph(nodes: list[Element | str], width: int) -> str:
    text = " ".join("".join(map(_inline, nodes)).split())
    # At the start of a line, these would begin a list, a heading or a quotation.
    text = re.sub(r" (?=([-+]|#+|=+|\d+[.)]) |>)", _KEPT_SPACE, text)
    lines = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    return lines.replace(_KEPT_SPACE, " ")


def _item(marker: str, nodes: list[Element | str], width: int) -> str:
    text = textwrap.indent(_blocks(nodes, width - len(marker)), " " * len(marker))
    return marker + text[len(marker) :]


def _table(table: Element) -> str:
    def cell(element: Element) -> str:
        text = " ".join(_inline(element).split()).replace(_KEPT_SPACE, " ")
        return re.sub(r"(?<!\\)\|", r"\\|", text)

    rows = [list(map(cell, row.all("td", "th"))) for row in table.all("tr")]
    if not table.all("th"):
        rows.insert(0, [""] * len(rows[0]))
    rows.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _block(node: Element, width: int) -> str:
    match node.tag:
        case "h2" | "h3" | "h4":
            return f"{'#' * int(node.tag[1])} {_paragraph([node], 1000)}"
        case "pre":
            code = node.text().strip("\n")
            return f"```{'python' if re.search('^(from|import) ', code, re.M) else 'sh'}\n{code}\n```"
        case "img":
            return f"![{node.attributes.get('alt', '')}]({node.attributes['src']})"
        case "table":
            return _table(node)
        case "ul" | "ol":
            return "\n".join(
                _item("- " if node.tag == "ul" else f"{n}. ", item.children, width)
                for n, item in enumerate(node.all("li"), 1)
            )
        case "dl":
            pairs = zip(node.all("dt"), node.all("dd"), strict=True)
            return "\n".join(
                _item("- ", [a, ": ", *b.children], width) for a, b in pairs
            )
    return _blocks(node.children, width)


def _blocks(nodes: list[Element | str], width: int) -> str:
    blocks: list[str] = []
    words: list[Element | str] = []
    for node in nodes:
        if isinstance(node, Element) and node.tag in _BLOCKS:
            blocks += [_paragraph(words, width), _block(node, width)]
            words = []
        else:
            words.append(node)
    return "\n\n".join(filter(None, [*blocks, _paragraph(words, width)]))


def markdown(html: str) -> str:
    return _blocks(_Tree(html).open[0].children, _WIDTH) + "\n"


if __name__ == "__main__":
    for page in ROOT.glob("[rv].*/*.html"):
        page.with_suffix(".md").write_text(markdown(page.read_text("utf-8")), "utf-8")
