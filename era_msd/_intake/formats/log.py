"""Any other text: a log, bare hex, or whatever was pasted together. Blocks have their own files."""

from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import groupby

from era_msd._intake import sip_framing, text, times
from era_msd._intake.formats import code, dump, follow, json, psql, siplog, tcpdump
from era_msd._intake.formats.page import Page
from era_msd._intake.origin import Moment, Origin, Place
from era_msd._intake.pieces import SHORTEST, Item, Piece
from era_msd._intake.problems import Problem, ProblemKind
from era_msd._intake.sources import Source
from era_msd._intake.spelling.readings import Radix
from era_msd._wire.scans import last_hex

_BLOCKS: tuple[Callable[[Page, str], Iterable[Item] | None], ...] = (
    json.read_line,
    follow.read,
    tcpdump.read,
    dump.read,
    psql.read,
    code.read,
)


def read(source: Source) -> Iterator[Item]:
    """A SIP message has a binary body, so it is cut out before the rest is taken for text."""
    page, encoding = Page(source), source.encoding or "utf-8"
    parts: Iterable[bytes] = source.chunks()
    if encoding == "utf-8" or "SIP/2.0" in source.head_text or siplog.claims(source):
        parts, encoding = filter(None, siplog.parts(source)), "utf-8"
    caption, in_line = b"", False
    for kind, run in groupby(parts, type):
        if kind is bytes:
            last = [b""]
            page.lines = text.Lines(text.texts(_noting(run, last), encoding), page.lines.number)
            yield from _lines(page)
            in_line = bool(last[0][last[0].rfind(b"\n") + 1 :].removeprefix(BOM_UTF8))
            continue
        for part in run:
            page.lines.number -= in_line
            place, in_line = Place(source.name, "line", page.lines.number + 1), False
            page.lines.number += part.count(b"\n")
            if not isinstance(part, sip_framing.Framed):
                caption = part
                continue
            page.lines.number -= part.made_up
            told = siplog.origin(caption, place, source.settings.zone) if caption else None
            yield siplog.as_piece(part, told or page.captioned(place))
            page.caption, caption = "", b""
    yield from page.close()


def _noting(parts: Iterable[bytes], last: list[bytes]) -> Iterator[bytes]:
    for last[0] in parts:
        yield last[0]


def _line(page: Page, line: str) -> Iterable[Item]:
    origin = Origin(Place(page.source.name, "line", page.lines.number))
    if line is text.TOO_LONG:
        return [Problem(ProblemKind.LIMIT, origin, text.LONG_LINE)]
    if "/2.0" in line and (escaped := siplog.in_line(line)):
        page.caption = escaped[0][:400]
        return [siplog.as_piece(escaped[1], page.captioned(origin.place))]
    for block in _BLOCKS if not page.source.settings.form else ():
        if (items := block(page, line)) is not None:
            page.reader.last = page.reader.before = None
            return _block(page, items)
    page.caption = line[:400]
    return page.reader.read(line, origin)


def _block(page: Page, items: Iterable[Item]) -> Iterator[Item]:
    """The ruler above a dump gives nothing, and leaves the caption to it."""
    for item in items:
        yield item
        page.caption = ""


def _lines(page: Page) -> Iterator[Item]:
    """A line that is like an earlier one but for its time and its hex is read right here."""
    lines, reader, name, zone = page.lines, page.reader, page.source.name, page.source.settings.zone
    like, as_hex, from_iso = reader.like, Radix.HEX, datetime.fromisoformat
    stamp = ""
    moment: Moment | None = None
    for line in lines:
        head, data = last_hex(line)
        cut = reader.stamp_end
        shape = like.get(head[cut:])
        # Bits are hex digits too.
        long = len(data) >= SHORTEST and (data[3] & 0xEE or data[:24].strip(b"\0\1\x10\x11"))
        if long and (shape is None or not shape.link.open):
            shape = reader.like_but_for_ids(head[cut:])
        if shape is not None and long and len(head) >= cut:
            try:
                if (now := head[:cut]) != stamp:
                    moment = from_iso(now) if reader.iso else _time(head, cut)
                    moment, stamp = times.in_zone(moment, zone) if zone else moment, now
            except ValueError:
                pass
            else:
                standing = shape.standing
                if head or reader.last is None:
                    reader.last = shape
                else:
                    shape = reader.last
                reader.before = as_hex
                place = Place(name, "line", lines.number)
                yield Piece(
                    data, Origin(place, moment, shape.sender, shape.receiver), shape.flow, standing
                )
                continue
        if line and not line.isspace():
            yield from _line(page, line)


def _time(head: str, cut: int) -> Moment | None:
    moment, start, end = times.stamp(head)
    if end != cut or start > 1:
        raise ValueError("the line has no timestamp where its like had one")
    return moment
