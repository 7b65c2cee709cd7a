"""Tables of numbers as rows of cells, for a reader that wants them and not messages."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from era_msd._intake import text
from era_msd._intake.formats import compressed, csv, parquet, psql, sheet, table, tar, zip
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Item
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.settings import Settings
from era_msd._intake.sources import CHUNK, Source

HEAD_ROWS = 500
"""Titles and the heading must be within so many rows."""

Row = tuple[Place, list[str]]

_MARKS = "\t;|, "
_NUMERIC = re.compile(r"[-+−–]?[.,]?\d[-+−\d.,:eE]*|[-+−]?\d{1,3}(?:\s\d{3})+(?:[.,]\d+)?")
_SPACED = re.compile(
    r"""\d+[-./]\d+[-./]\d+\ \d+:\S+ | "[^"]*" | [(\[][^()\[\]]*[)\]]
    | [^ \t(\[]+ (?: \ ?[(\[][^()\[\]]*[)\]] )* | \S+""",
    re.VERBOSE,
)
"""A date with its time, and a heading with its unit in brackets, are one cell each."""


class Grid(NamedTuple):
    """A table. `head` has its first rows, and `rest` can be read once."""

    name: str
    head: list[Row]
    rest: Iterator[Row | Problem]
    delimiter: str = ""


def numbers(cells: Iterable[str]) -> int:
    """How many cells look like a number or a time."""
    return sum(len(cell) < 40 and _NUMERIC.fullmatch(cell.strip()) is not None for cell in cells)


def _spaced(line: str) -> list[str]:
    line = line.strip().removeprefix("# ")
    wide = re.split(r"\s{2,}|\t", line)
    if len(wide) >= 4 and not numbers(line.split()[:2]) and '"' not in line:
        return wide
    return [cell.strip('"') for cell in _SPACED.findall(line[:CHUNK])]


def _bare(lines: Iterable[str], mark: str) -> Iterator[str]:
    """Each line with its end, and without what psql draws around the cells."""
    for line in lines:
        names = psql.copied_names(line)
        line = mark.join(names) if names else "" if psql.is_frame(line) else line
        yield line.replace("│", "|") + "\n"


def _rows(texts: Iterable[str], mark: str, name: str) -> Iterator[Row | Problem]:
    """A comment is kept as a row if it has cells, since numpy writes its heading as one."""
    whole = text.Lines(texts)
    if mark != " ":
        yield from csv.split(text.Lines(_bare(whole, mark)), mark, name)
        return
    for line in whole:
        place = Place(name, "line", whole.number)
        if line is text.TOO_LONG:
            yield Problem(ProblemKind.LIMIT, Origin(place), text.LONG_LINE)
        elif not line.startswith("```") and not psql.is_frame(line):
            cells = _spaced(line)
            is_comment = line.lstrip().startswith("# ")
            yield place, [f"# {cells[0]}", *cells[1:]] if is_comment and cells else cells


def _delimiter(head: str) -> str:
    """The one that makes most rows of numbers. A decimal comma makes none, or comes later."""

    def score(mark: str) -> int:
        rows = [row[1] for row in _rows([head], mark, "") if not isinstance(row, Problem)]
        return sum(len(cells) >= 4 and numbers(cells) >= 3 for cells in rows)

    scores = {mark: score(mark) for mark in _MARKS if mark in head.replace("│", "|")}
    most = max(scores.values(), default=0)
    if not most:
        return max(_MARKS[:-1], key=head.count)
    return next(mark for mark, count in scores.items() if 2 * count > most)


def _grid(name: str, rows: Iterator[Row | Problem], delimiter: str = "") -> Grid:
    head: list[Row] = []
    for row in islice(rows, HEAD_ROWS):
        if isinstance(row, Problem):
            return Grid(name, head, chain([row], rows), delimiter)
        head.append(row)
    return Grid(name, head, rows, delimiter)


def of_text(texts: Iterable[str], name: str) -> Grid:
    """CSV with any delimiter, what psql prints, or columns with spaces between them."""
    texts, head = iter(texts), ""
    while len(head) < CHUNK and (part := next(texts, None)) is not None:
        head += part
    mark = _delimiter("\n".join(head[:CHUNK].split("\n")[:HEAD_ROWS]))
    return _grid(name, _rows(chain([head], texts), mark, name), mark)


class Reader:
    """Reads a file as `table.read` does, but for the tables that `take` gets.

    Args:
        wants: Tells by the first rows whether a table is to be taken.
    """

    def __init__(self, wants: Callable[[list[Row]], bool], take: Callable[[Grid], None]) -> None:
        self._wants, self._take = wants, take

    def read(self, source: Source) -> Iterator[Item]:
        if compressed.claims(source):
            yield from compressed.read(source)
        elif zip.claims(source):
            yield from zip.read(source, self._sheet)
        elif tar.claims(source):
            yield from tar.read(source)
        elif parquet.claims(source):
            yield from parquet.read(source, self._parquet)
        elif source.encoding and self._wants(of_text([source.head_text], "").head):
            self._take(of_text(source.texts(), source.name))
        else:
            yield from table.read(source)
            return
        if source.fault:
            yield source.fault

    def _sheet(self, rows: Iterator[Row], settings: Settings) -> Iterator[Item]:
        head = list(islice(rows, HEAD_ROWS))
        if head and self._wants(head):
            place = head[0][0]
            self._take(Grid(str(Place(place.file, within=place.within)), head, rows))
        else:
            yield from sheet.read(chain(head, rows), settings)

    def _parquet(self, source: Source, rows: Iterator[dict[str, object]]) -> Iterator[Item]:
        first = list(islice(rows, HEAD_ROWS))

        def cells(some: Iterable[dict[str, object]], start: int) -> Iterator[Row]:
            for number, row in enumerate(some, start):
                texts = ["" if value is None else str(value) for value in row.values()]
                yield Place(source.name, "row", number), texts

        head = [(Place(source.name), list(first[0])), *cells(first, 1)] if first else []
        if self._wants(head):
            self._take(Grid(source.name, head, cells(rows, len(first) + 1)))
        else:
            yield from parquet.items(source, chain(first, rows))
