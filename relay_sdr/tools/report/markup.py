"""HTML as a tree. Text is escaped when the tree is written, so none can become markup."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element


def tag(name: str, /, *content: str | Element, kind: str = "", **attributes: str) -> Element:
    """`kind` is its CSS class."""
    element = Element(name, attributes | ({"class": kind} if kind else {}))
    for part in content:
        if isinstance(part, Element):
            element.append(part)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + _printable(part)
        else:
            element.text = (element.text or "") + _printable(part)
    return element


def table(head: Sequence[str], rows: Iterable[Sequence[str | Element]], kind: str) -> Element:
    lines = (tag("tr", *(tag("td", field) for field in row)) for row in rows)
    titles = tag("tr", *(tag("th", title) for title in head))
    return tag("table", tag("thead", titles), tag("tbody", *lines), kind=kind)


def _printable(text: str) -> str:
    """A file's name need not be valid UTF-8."""
    return text.encode(errors="replace").decode()
