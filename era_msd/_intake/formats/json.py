"""JSON of any nesting, and JSON lines."""

import json
from collections.abc import Iterable, Iterator

from era_msd._intake import jsontext
from era_msd._intake.formats import tree
from era_msd._intake.formats.page import Page
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Item
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.sources import Source
from era_msd._intake.text import MAX_LINE
from era_msd._wire.patterns import lazy

_START = lazy(
    r"(?:\s++|(?:#|//|```)[^\n]*+\n)*+"
    r'(?:(?:\[\s*+)*+\{\s*+"(?:[^"\\\n]|\\.)*+"\s*+:|(?:\[\s*+)++(?:[\d.]++,\s*+)?"[^"\n]*+"\s*+[,\]])'
)
_OURS = lazy(rf'\{{\s*(?:"kind": ?"(?:{"|".join(Kind)})"|"number": ?\d+, ?"service":)')


def claims(source: Source) -> bool:
    return _START.match(source.head_text) is not None


def read(source: Source) -> Iterator[Item]:
    """What is no JSON, such as a stack trace between JSON lines, is read as a log."""
    page = Page(source)
    rows = tree.Tree(page.rows, source.settings)
    for found in jsontext.values(source.texts(), rows=True):
        place = Place(source.name, "line", found.line, within=found.path)
        if not found.fault:
            around = {k: c for k, v in (found.around or {}).items() if (c := tree.cell(v))}
            yield from rows.read(found.value, place, around)
        elif found.past_limit:
            yield Problem(ProblemKind.LIMIT, Origin(place), found.fault)
        elif found.text in "[{" or len(found.text) > MAX_LINE or _OURS.match(found.text):
            yield Problem(ProblemKind.UNREADABLE, Origin(place), f"not JSON: {found.fault}")
        else:
            for number, line in enumerate(found.text.split("\n"), found.line):
                yield from page.reader.read(line, Origin(Place(source.name, "line", number)))


def read_line(page: Page, line: str) -> Iterable[Item] | None:
    """An object on a line of its own, in a log that has other lines too."""
    if not line.startswith('{"'):
        return None
    try:
        value = json.loads(line, parse_float=jsontext.Decimal)
    except (ValueError, RecursionError):
        return None
    return tree.Tree(page.rows, page.source.settings).read(value, page.place(page.lines.number))
