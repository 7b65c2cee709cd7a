"""What psql prints, and the like tables of MySQL's client and of Markdown; and blocks of COPY."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from era_msd._intake.formats.page import Page
from era_msd._intake.origin import Place
from era_msd._intake.pieces import Item
from era_msd._intake.spelling.rows import named
from era_msd._intake.text import MAX_LINE
from era_msd._wire.patterns import lazy

_BAR = lazy("[|│]")
_RECORD = lazy(r"[+┌├]?[-─]\[ RECORD \d+ \][-+─┬┼┐┤]*\s*$|\*{9,} \d+\. row \*{9,}\s*$")
_COUNT = lazy(r"\(\d+ \w+\)\s*$|\d+ rows? in set\b")
_COPY = lazy(r'COPY (?:[^\s"]|"[^"]*+")++ \((.{1,65536})\) FROM stdin;\s*$')
_GOES_ON = ("+", "↵", ".", "…")
"""How psql ends a line of a cell that has another: at a line end, or where it wraps."""
_MAX_COLUMNS = 1600
_MAX_CELL_LINES = 1000
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def _cells(line: str, framed: bool) -> list[str]:
    cells = [cell.strip() for cell in _BAR.split(line)]
    return cells[1:-1] if framed else cells


def _is_rule(line: str | None) -> bool:
    dashed = line is not None and ("--" in line or "─" in line)
    return dashed and not (line or "").strip("-+|:─┼├┤└┴┘ ")


def is_frame(line: str) -> bool:
    """Whether it is a rule or the last line of a table, and so has no cells."""
    return _is_rule(line.strip("┌┬┐")) or line == "\\." or _COUNT.match(line) is not None


def copied_names(line: str) -> list[str] | None:
    """The columns of the block of COPY that the line starts."""
    found = _COPY.match(line) if line.startswith("COPY ") else None
    return [name.strip(' "') for name in found[1].split(",")] if found else None


def _aligned(line: str, rule: str, framed: bool) -> list[str]:
    """A bar within a cell is told from those between cells by the crosses of the rule."""
    cells = _cells(line, framed)
    cuts = [found.start() for found in re.finditer("[+|┼├┤]", rule)] if len(cells) > 2 else []
    if len(cells) + framed <= len(cuts) + (not framed) or not cuts:
        return cells
    if not all(_BAR.match(line, at) for at in cuts):
        return cells
    cells = [line[a + 1 : b].strip() for a, b in pairwise([-1, *cuts, len(line)])]
    return cells[1:-1] if framed else cells


def read(page: Page, line: str) -> Iterable[Item] | None:
    if line.startswith("COPY ") and (names := copied_names(line)):
        return _copied(page, named(names))
    if line[:1] in "-+*─┌├" and _RECORD.match(line):
        return _record(page, line)
    # A line that may hold a message must not wait for the next, which may be long in coming.
    if (
        _BAR.search(line)
        and not re.search(r"\b\d{3}|[0-9A-Fa-f]{16}|\d\d:|\\x", line)
        and _is_rule(page.lines.peek())
    ):
        framed = bool(_BAR.match(line.lstrip()))
        return _table(page, named(_cells(line, framed)), page.lines.take(), framed)
    return None


def _row(page: Page, headings: list[str], cells: dict[str, str], first: int) -> list[Item]:
    place, column = page.place(first), page.rows.chosen(headings)
    if page.source.settings.column and not column:
        return [page.rows.no_column(Place(place.file, "line", first))]
    return page.rows.read(cells, place, column)


def _joined(cell: str, following: str) -> str | None:
    if cell.endswith(("+", "↵")):
        return f"{cell[:-1].rstrip()}\n{following}"
    return (
        cell[:-1] + following[1:]
        if cell.endswith((".", "…")) and following[:1] == cell[-1]
        else None
    )


def _table(page: Page, headings: list[str], rule: str, framed: bool) -> Iterator[Item]:
    lines = page.lines
    while (line := lines.peek()) and len(cells := _aligned(line, rule, framed)) == len(headings):
        lines.take()
        first, row = lines.number, dict(zip(headings, cells, strict=True))
        while more := [name for name, cell in row.items() if cell.endswith(_GOES_ON)]:
            cells = _aligned(lines.peek() or "", rule, framed)
            following = dict(zip(headings, cells, strict=False))
            joined = {name: _joined(row[name], following.get(name, "")) for name in more}
            own = all(joined.get(name) for name, cell in following.items() if cell)
            if len(cells) != len(headings) or not own or lines.number > first + _MAX_CELL_LINES:
                break
            if sum(map(len, row.values())) > MAX_LINE:
                break
            lines.take()
            row |= {name: cell for name, cell in joined.items() if cell}
        yield from _row(page, headings, row, first)
    if framed and _is_rule(lines.peek()):
        lines.take()
    if _COUNT.match(lines.peek() or ""):
        lines.take()


def _record(page: Page, title: str) -> list[Item]:
    """One row of the expanded display, with a line for each cell."""
    first, row, name, size = page.lines.number, dict[str, str](), "", 0
    framed = title[0] in "+┌├"
    between = re.compile(r"(?<=\w): ") if title[0] == "*" else _BAR
    while page.lines.number < first + _MAX_COLUMNS + _MAX_CELL_LINES:
        line = page.lines.peek() or ""
        pair = between.split(line.strip()[1:-1] if framed else line, 1)
        if len(pair) < 2 or (size := size + len(line)) > MAX_LINE:
            break
        page.lines.take()
        if not pair[0].strip() and (joined := _joined(row.get(name, ""), pair[1].strip())):
            row[name] = joined
        else:
            row[name := pair[0].strip() or str(len(row) + 1)] = pair[1].strip()
    return _row(page, list(row), row, first)


def unescaped(cell: str) -> str:
    """A cell of COPY's text format."""
    if "\\" not in cell:
        return cell
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell)


def _copied(page: Page, headings: list[str]) -> Iterator[Item]:
    while (line := page.lines.peek()) is not None and line.count("\t") == len(headings) - 1:
        if page.lines.take() == "\\.":
            return
        cells = zip(headings, line.split("\t"), strict=True)
        row = {name: unescaped(cell) for name, cell in cells if cell != "\\N"}
        yield from _row(page, headings, row, page.lines.number)
    if line == "\\.":
        page.lines.take()
