"""Tables with commas, semicolons, tabs or bars between their cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress, islice

from era_msd._intake import text
from era_msd._intake.formats import psql, sheet
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Item
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.sources import Source
from era_msd._intake.spelling import notation
from era_msd._intake.spelling.rows import is_heading, long_bytes, names_bytes
from era_msd._wire.patterns import lazy

MAX_ROW_LINES = 1000
"""A quote that is not closed within so many lines is an ordinary character, and hides nothing."""
_DELIMITERS = "\t;,|"
_HINT = lazy(r'"?sep=(.)"?\s*$')
_NO_VALUE = lazy(
    r"""// | /\* | \#\  | [+^][A-Z]+: | AT\+ | \d{3}\ +[^\d\s] | [\w.$]+\ ?=[^=]
    | [^{\["']*["'][0-9A-Fa-f]{22}
    | (?:import|from|def|class|for|return|var|const|static|package|\#include)\ .""",
    re.VERBOSE,
)
"""A comment, a modem's answer, what follows a log's `10:00:00,`, a string in text, or code."""
_OPEN_BYTES = lazy(r"\bb'(?:[^'\\]|\\.)*+\\?$")
_OF_A_LOG = lazy(r"\d\d:\d\d:\d\d|(?:\d{1,3}\.){3}\d|(?:\b[0-9A-Fa-f]{2} ){3}|^\.{3}")
"""A time, an address or a part of a dump, which no heading has."""
_DISABLED = lazy(r"#++(?:(?: |\d{2,4}[-.:]\d).{0,4096}?)?[0-9A-Fa-f]{22}")
"""A row that was commented out. A heading or a ticket's number may start with the mark too."""
_SAMPLE = 50
_HEADED = 1_000_000


def _parsed(lines: list[str], delimiter: str) -> list[str]:
    if len(lines) == 1 and '"' not in lines[0] and f"{delimiter} " not in lines[0]:
        return lines[0].rstrip("\n").lstrip(" ").split(delimiter)
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    except csv.Error:  # The limit on a cell is the whole process's, and less than a packet's hex.
        return [cell.strip('"') for cell in "".join(lines).rstrip("\n").split(delimiter)]


def cells(line: str) -> list[str]:
    """Of a line by itself, with the delimiter that it has most of."""
    delimiter = max(_DELIMITERS, key=lambda m: (m in "\t;") * 1000 * (m in line) + line.count(m))
    return [cell.strip() for cell in _parsed([line], delimiter)]


def _quoted_lines(line: str, lines: text.Lines, delimiter: str, width: int) -> list[str]:
    """The lines after this one that belong to its row."""
    if not _parsed([line + "\n"], delimiter)[-1].endswith("\n"):
        return []
    size = len(line)
    for ahead in range(MAX_ROW_LINES):
        later = lines.peek(ahead)
        if later is None or (size := size + len(later)) > text.MAX_LINE:
            break
        if later.count('"') % 2:
            rest = [f"{lines.peek(at)}\n" for at in range(ahead + 1)]
            try:
                whole = [line + "\n", *rest]
                row = next(
                    csv.reader(whole, delimiter=delimiter, skipinitialspace=True, strict=True)
                )
            except csv.Error:
                break
            return [lines.take() + "\n" for _ in rest] if len(row) >= width - 1 else []
    return []


def split(
    lines: text.Lines, delimiter: str, name: str
) -> Iterator[tuple[Place, list[str]] | Problem]:
    """The cells of each row, without comments."""
    width = 0
    for line in lines:
        first = lines.number
        if line is text.TOO_LONG:
            yield Problem(ProblemKind.LIMIT, Origin(Place(name, "line", first)), text.LONG_LINE)
            continue
        marked = line[:1] == "#" and (delimiter not in line or _DISABLED.match(line))
        comment = marked and notation.HASH_COMMENT.match(line)
        if comment or _HINT.match(line) or line.startswith("```"):
            continue
        more = _quoted_lines(line, lines, delimiter, width) if '"' in line else []
        row = _parsed([line + "\n", *more], delimiter)
        if row and not more and row[-1].endswith("\n"):
            row = line.split(delimiter)
        if delimiter == "|":
            row = [cell.strip() for cell in row]
        elif delimiter == "\t" and ("\\\\x" in line or "\\\\00" in line):
            row = [cell if cell == "\\N" else psql.unescaped(cell) for cell in row]
        width = len(row)
        yield Place(name, "line", first, lines.number), row


def _is_cut(cell: str) -> bool:
    """Whether the delimiter has cut through a list, a call or a string of another language."""
    unpaired = any(cell.count(left) != cell.count(right) for left, right in ("()", "[]", "{}"))
    unclosed = cell.count('"') % 2 or _OPEN_BYTES.search(cell)
    return bool(unpaired or unclosed or _NO_VALUE.match(cell.strip()))


def _is_record(row: list[str]) -> bool:
    """Indented bytes, or bytes with a comma after them, are no row of values."""
    return sum(bool(cell.strip()) for cell in row) > 1 and not any(map(_is_cut, row))


def _is_names(row: list[str]) -> bool:
    if not is_heading(row) or any(map(_is_cut, row)) or any(map(_OF_A_LOG.search, row)):
        return False
    terse = [cell for cell in row if " " not in cell.strip()]
    return names_bytes(terse) or all(len(cell.split()) < 9 and ": " not in cell for cell in row)


def _score(head: str, delimiter: str) -> int:
    """How well the first rows make a table: 0 if they do not, and else more with more cells."""
    found = islice(split(text.Lines([head]), delimiter, ""), _SAMPLE)
    rows = [row[1] for row in found if not isinstance(row, Problem) and "".join(row[1]).strip()]
    spelt = [any(map(long_bytes, row)) for row in rows]
    telling = list(compress(rows, spelt))
    widths = Counter(map(len, telling or rows))
    width = widths.most_common(1)[0][0] if widths else 0
    if width < 2:
        return 0
    start = next(at for at, row in enumerate(rows) if len(row) == width)
    alike = sum(len(row) == width for row in rows)
    if any(spelt[:start]) or 2 * alike < len(rows) - start or start > 20:
        return 0
    first = spelt.index(True) if telling else len(rows)
    names = [row for row in rows[: min(first, start + 10)] if len(row) == width and _is_names(row)]
    if any(sum(bool(cell.strip()) for cell in row) > 1 for row in names):
        if telling:
            return _HEADED + width
        return _HEADED // 2 + width if alike >= len(rows) - start - 1 > 0 else 0
    # Without a heading it must be plainer than a log with commas, or an array of numbers.
    if not telling or 2 * sum(map(_is_record, telling)) <= len(telling):
        return 0
    filled = (cell for row in rows[start:] for cell in row if cell.strip())
    wordy = any(len(cell.split()) > 3 and not long_bytes(cell) for cell in filled)
    plain = delimiter != "|" and not wordy
    of_postgres = any(cell.startswith(("\\x", "\\00")) for cell in telling[0])
    return width if names or ((plain or of_postgres) and alike >= len(rows) - 2) else 0


def _delimiter(source: Source) -> str | None:
    whole, _, rest = source.head_text.rpartition("\n")
    head = whole if whole and len(source.head) >= 65536 else f"{whole}\n{rest}"
    if hint := _HINT.match(head.lstrip().partition("\n")[0]):
        return hint[1] if hint[1] != '"' else None
    if re.search(r"(?m)^\+?-\[ RECORD |^COPY .* FROM stdin;", head[:8192]):
        return None
    ruled = re.search(r"(?m)^(?=.*--)[-+|: ]++$", head[:8192])
    marks = _DELIMITERS.replace("|", "") if ruled else _DELIMITERS
    scores = {mark: _score(head, mark) for mark in marks if mark in head}
    if ruled and max(scores.values(), default=0) < _HEADED:
        return None
    best = max(scores, key=lambda mark: (scores[mark], head.count(mark)), default=",")
    return best if scores.get(best) or source.settings.column else None


def claims(source: Source) -> bool:
    return _delimiter(source) is not None


def read(source: Source) -> Iterator[Item]:
    rows = split(text.Lines(source.texts()), _delimiter(source) or ",", source.name)
    return sheet.read(rows, source.settings)
