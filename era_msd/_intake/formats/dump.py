"""Dumps with offsets: of xxd, hexdump, od, gdb, PowerShell, Wireshark and Netty."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain

from era_msd._intake.formats.page import Page
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Gap, Item, Piece, Standing
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.sources import CHUNK, Unreadable
from era_msd._intake.spelling import notation, readings
from era_msd._intake.spelling.lines import choice
from era_msd._wire.patterns import lazy

MAX_REPEATED = 16 * 1024 * 1024
"""The bytes that all `*` rows of one dump may stand for."""

_ROW = lazy(
    r"\s{0,16}\|?(?P<prefix>0x)?(?:[0-9a-f]{8}`)?"
    r"(?P<offset>[0-9A-Fa-f]{4,16}|[0-9A-Fa-f]{2,3}(?=: ))"
    r"(?P<mark>(?: <[^>]{1,200}>)?:|\| | =| -(?= \w\w )|(?=\s))(?P<body>.{2,400})$"
)
_SIZE = lazy(r"\s*([0-9a-f]{6,8})\s*$")
_RULER = lazy(
    r"[\s|]*(?:(?:Offset\S*\s+)?0?0 +0?1 +0?2 +0?3 +0?4 .* 0?[Ff]\b[\s|]*(?:Decoded text)?"
    r"|Offset +Bytes +Ascii|(?:Path|Label): .*|[-+ ]{20,})\s*$"
)
_COPY = lazy(r"(?:Reassembled|Decrypted|De-chunked|Uncompressed) .*\(\d+ bytes\):")
"""Wireshark's caption for bytes that it has shown in their frames already."""
_FILES = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x0a\x0d\x0d\x0a", b"\x1f\x8b\x08")

Style = Callable[[str], bytes]
"""Reads a row, or raises ValueError."""


def _hex(body: str) -> bytes:
    return bytes.fromhex("".join(notation.row_groups(body.strip())[0]))


def _words(base: int, size: int, width: int | None = None) -> Style:
    """Numbers of `size` bytes each, as a little-endian machine has them."""

    def read(body: str) -> bytes:
        data = b""
        for word in body[:width].partition(" >")[0].split():
            digits = len(word.removeprefix("0x"))
            own = min(size, digits // 2) if base == 16 else size
            number = int(word, base)
            if not own or not -128 * (own == 1) <= number < 256**own:
                raise ValueError(word)
            data += (number % 256**own).to_bytes(own, "little")
        return data

    return read


def _characters(body: str) -> bytes:
    """`od -c`: a character, an escape or three octal digits in each four columns."""
    fields = [body[at : at + 4].strip() or " " for at in range(0, len(body), 4)]
    escaped = ("\\" * (len(field) == 3 or field == "\\") + field for field in fields)
    found = [readings.of_escapes(field) for field in escaped]
    if not all(each and len(each[0].data) == 1 for each in found):
        raise ValueError(body)
    return b"".join(each[0].data for each in found)


_OF_OD = (
    (r"(?: [0-3][0-7]{2}){13,} *", _words(8, 1)),
    (r"(?:  ?[01][0-7]{5}){8,} *", _words(8, 2)),
    (r"(?: (?:  \d| [1-9]\d|[12]\d\d)){8,}|(?: {1,4}-?(?:0|[1-9]\d\d?|\d)){16}", _words(10, 1)),
    (r"(?: (?=[ \d]{4}\d) {0,4}\d{1,5}){8}|(?:   \d{5}){8}", _words(10, 2)),
    (r"(?:  [0-9a-f]{2}){8,}", _words(16, 1)),
    (r"(?:    [0-9a-f]{4}){8}", _words(16, 2)),
    (r"(?:   .|  \\[0abfnrtv]| [0-3][0-7]{2}){13,}", _characters),
)
"""The rows that od and hexdump print after an offset of six or seven digits."""


def _styles(row: re.Match[str]) -> list[Style]:
    """How the first row may be read, the likeliest way first."""
    body, bare = row["body"], not row["mark"] and not row["prefix"]
    if re.fullmatch(r"(?:\s+0x[0-9A-Fa-f]{2,16})+\s*", body):
        return [_words(16, len(body.split()[0]) // 2 - 1)]
    if bits := re.match(r"(?: [01]{8}){5,}(?!\S)", body):
        return [_words(2, 1, bits.end())]
    if row["prefix"] and re.fullmatch(r"(?:\t-?\d{1,3})+\s*", body):
        return [_words(10, 1)]
    of_od = bare and len(row["offset"]) in (6, 7)
    for pattern, style in _OF_OD if of_od else ():
        if re.fullmatch(pattern, body):
            return [style]
    groups, end = notation.row_groups(body.lstrip())
    # Wrapped hex in groups has none that is wider than the others.
    if not groups or (bare and len(row["offset"]) == len(groups[0]) and body[1] != " "):
        return []
    if len(groups[0]) == 2:
        return [_hex]
    end += len(body) - len(body.lstrip())
    swapped = _words(16, len(groups[0]) // 2, end)
    straight = notation.shows(_hex(body), body[end:])
    likely = not straight and (of_od or notation.shows(swapped(body), body[end:]))
    return [_hex] if straight else [swapped, _hex] if likely else [_hex, swapped]


class _Dump:
    """The rows of one dump, up to its end or to a row whose offset is wrong."""

    def __init__(self, page: Page, first: re.Match[str], style: Style) -> None:
        self._lines, self._first, self._style = page.lines, first, style
        self._starts = {base: _offset(first["offset"], base) for base in (8, 16, 10)}
        if first["mark"] or len(first["offset"]) != 7:
            self._starts = {16: self._starts[16], **self._starts}
        self._size = self._repeated = 0
        self.bodies = [first["body"]]
        """Of the first few rows, unless one stands for many."""
        self.fault = ""

    def _reach(self, offset: str, step: int, repeats: bool) -> int | None:
        """Where a row starts. od counts in octal, and only the rows so far tell."""
        for base, start in self._starts.items():
            at = _offset(offset, base) - start
            if at == self._size or (repeats and at > self._size and not (at - self._size) % step):
                return at
        return None

    def _end(self, size: str, step: int, repeats: bool) -> int | None:
        """A last word is padded, and the size that follows it says by how much."""
        spaced = self._style is _characters
        for base, start in self._starts.items():
            at = _offset(size, base) - start
            if self._size - (step if spaced else min(step, 8)) < at <= self._size or (
                repeats and at > self._size
            ):
                return at
        return None

    def rows(self) -> Iterator[bytes]:
        lines, last, repeats = self._lines, self._style(self._first["body"]), False
        self._size, first, below = len(last), self._first, lines.peek() or ""
        twice = not first["mark"] and len(below) == len(first[0]) and below.startswith(" " * 7)
        while last and (line := lines.peek()) is not None:
            if line.strip() == "*":
                repeats, self.bodies = bool(lines.take()), []
                continue
            # Asked for two types, od shows each row again below itself.
            if twice and line[: len(self._first["offset"])].isspace():
                lines.take()
                continue
            row, data = _ROW.match(notation.normalised(line) if "\xa0" in line else line), b""
            with suppress(ValueError):
                data = self._style(row["body"]) if row else b""
            size = None if data else _SIZE.match(line)
            if not (row and data and _offset(row["offset"], 16)) and not size:
                break
            offset = size[1] if size else row["offset"] if row else ""
            at = (self._end if size else self._reach)(offset, len(last), repeats)
            if at is None:
                if not size and not int(self._first["offset"], 16):
                    self.fault = f"the dump goes on at offset {offset}, after {self._size} bytes"
                break
            self._starts = {b: s for b, s in self._starts.items() if _offset(offset, b) - s == at}
            lines.take()
            self._repeated += max(at - self._size, 0)
            if self._repeated > MAX_REPEATED:
                cause = f"the dump repeats a row for more than {MAX_REPEATED} bytes"
                raise Unreadable(cause, ProblemKind.LIMIT)
            yield (last * (2 + (at - self._size) // len(last)))[: len(last) + at - self._size]
            last, repeats, self._size = data, False, at + len(data)
            if data and 0 < len(self.bodies) < 128 and row:
                self.bodies.append(row["body"])
        yield last


def _offset(digits: str, base: int) -> int:
    try:
        return int(digits, base)
    except ValueError:
        return -(2**70)


def _start(line: str, *, goes_on: bool) -> tuple[re.Match[str], list[Style]] | None:
    row = _ROW.match(notation.normalised(line) if "\xa0" in line else line)
    if not row:
        return None
    in_memory = (row["mark"] or "`" in line[:9]) and (row["prefix"] or len(row["offset"]) >= 8)
    if int(row["offset"], 16) and not (in_memory or goes_on):
        return None
    with suppress(ValueError):
        if (styles := _styles(row)) and styles[0](row["body"]):
            return row, styles
    return None


def starts(line: str) -> bool:
    return _start(line, goes_on=False) is not None


def whole(page: Page, line: str) -> tuple[bytes, str]:
    """The bytes of a short dump that `starts` at this line, and what is wrong after them."""
    found = _start(line, goes_on=True)
    assert found
    dump = _Dump(page, found[0], found[1][0])
    return _some(dump.rows(), 4 * CHUNK), dump.fault


def _some(rows: Iterator[bytes], size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (row := next(rows, None)) is not None:
        data += row
    return bytes(data)


def read(page: Page, line: str) -> Iterable[Item] | None:
    if _RULER.match(line[:200]):
        for ahead in range(5):
            later = page.lines.peek(ahead)
            if later is None or (later.strip() and not _RULER.match(later[:200])):
                return () if later and starts(later) else None
        return None
    return _items(page, line) if starts(line) else None


def _items(page: Page, line: str) -> Iterator[Item]:
    caption = page.caption
    moment, words = page.split_caption()
    shape = page.reader.shape(words)
    while found := _start(line, goes_on=True):
        first, (row, styles) = page.lines.number, found
        rows = (dump := _Dump(page, row, styles[0])).rows()
        try:
            data = _some(rows, 4 * CHUNK)
        except Unreadable as error:
            yield Problem(error.kind, Origin(page.place(first)), str(error))
            return
        origin = Origin(page.place(first), moment, shape.sender, shape.receiver)
        if len(data) >= 4 * CHUNK or data.startswith(_FILES):
            name = ", ".join(filter(None, (page.source.name, f"the dump from line {first}")))
            more = iter(partial(_some, rows, CHUNK), b"")
            yield from page.source.within(name, chain([data], more))
        elif (items := page.frame(data, origin.place, moment)) is not None:
            yield from items
        elif not _COPY.match(caption):
            others = [_other(style, dump.bodies, len(data)) for style in styles[1:]]
            ways = filter(None, (data, *others))
            yield choice([tuple(Piece(way, origin, shape.flow, Standing.ALONE) for way in ways)])
        if not dump.fault:
            return
        line = page.lines.take()
        yield Gap(shape.flow, Origin(page.place(page.lines.number)), dump.fault)


def _other(style: Style, bodies: list[str], size: int) -> bytes:
    """The dump with the bytes of its words the other way round."""
    try:
        data = b"".join(map(style, bodies))
    except ValueError:
        return b""
    return data[:size] if len(data) >= size else b""
