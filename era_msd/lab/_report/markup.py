"""Pieces of HTML. Text from outside gets into the page through `escaped` alone."""

import re
from collections.abc import Iterable, Sequence
from html import escape

from era_msd._wire.describe import printable
from era_msd.lab._report.words import Words

BLANK = '<span class="blank"></span>'


def escaped(text: str) -> str:
    """Control characters, and those that turn the direction of writing, are spelt out."""
    return escape(printable(text))


def typed(text: str) -> str:
    """What the lab wrote, with its lines and its no-break spaces; or a blank for a pen."""
    lines = re.split(r"\r?\n", text.replace("\t", " "))
    return "<br>".join("&nbsp;".join(map(escaped, line.split("\xa0"))) for line in lines) or BLANK


def both(words: Words) -> str:
    russian, english = map(escaped, words)
    return f'<span lang="ru">{russian}</span>' + f' <span class="en">{english}</span>' * bool(
        english
    )


def heading(level: int, number: str, words: Words, anchor: str = "") -> str:
    name = f' id="{anchor}"' if anchor else ""
    return (
        f'<h{level}{name}><span class="number">{number}</span><span>{both(words)}</span></h{level}>'
    )


def note(words: Words) -> str:
    return f'<p class="note">{both(words)}</p>'


def pairs(rows: Iterable[tuple[Words, str]]) -> str:
    """Labels, each with its value as HTML."""
    body = "\n".join(f"<tr><th>{both(label)}</th><td>{value}</td></tr>" for label, value in rows)
    return f'<table class="pairs">\n{body}\n</table>'


def grid(kind: str, heads: Iterable[Words], rows: Iterable[Sequence[str]]) -> str:
    """A table whose head is on each page. The cells are HTML."""
    head = "".join(f"<th>{both(words)}</th>" for words in heads)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>'
