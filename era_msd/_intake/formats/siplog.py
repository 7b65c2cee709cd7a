"""SIP messages in a text, and what SIPp, ngrep, sngrep and the exchanges write around them."""

from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import chain

from era_msd._intake import sip_framing, times
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Connection, Flow, Medium, Piece, Standing
from era_msd._intake.sip_framing import Kept
from era_msd._intake.sources import Source
from era_msd._intake.spelling.peers import address, address_in
from era_msd._wire.patterns import lazy

_OPENING = rb"""
    -{40,}+ (?: [ ] \d{4}- [^\n]{1,60}+ )?                               # SIPp and FreeSWITCH
  | (?:[UT][ ])? (?:\d{4}/[\d/]{5}[ ][\d:.]{8,18}[ ])? [\da-f.:\[\]]{3,53}:\d++ [ ]->[ ]
        [\da-f.:\[\]]{3,53}+ (?:[ ]\[\w*+\])? (?:[ ]\#\d++)?                  # ngrep and sngrep
  | [^\n]{0,120}? (?:
        (?:recv|sen[dt]) [ ]\d++[ ]bytes[ ] (?:from|to) [ ] [a-z]{2,4}/ [^\n]{1,90}+  # FreeSWITCH
      | <---[ ] [^\n]{1,140} [ ]---> | <-{9,}+>                                     # Asterisk
      | (?:T|Ret)ransmitting [^\n]{0,24} [ ]to[ ] \S{3,60}:
      | [RT]X [ ]\d++[ ]bytes[ ] Re(?:quest|sponse)[ ]msg[ ] [^\n]{1,160}+ )         # PJSIP
  | --end[ ]msg-- | ---
"""
_FENCE = lazy(
    rb"(?mx) ^ %s? (?:%s) \r?$ | \|{20} \r?$" % (sip_framing.MARGIN.replace(b" ", b"[ ]"), _OPENING)
)
_CAPTION = lazy(
    rb"""(?x) (?! .*? [\dA-Fa-f]{22} ) %s? (?: %s
      | (?:Unexpected[ ])? (?:UDP|TCP|TLS|SCTP) [ ]message[ ] (?:sent|received) [^\n]{0,30}+
      | (?: Dead[ ]call | (?:Problem[ ]\w++|Exit[ ]problem[ ]event)[ ]on[ ]socket ) [^\n]{1,200}+
      | (?:interface|input|filter|match): [ ] [^\n]{1,200}+ | \#++ | \#*+exit       # ngrep
      | \d++[ ]received,[ ]\d++[ ]dropped
      | ={20} | ~{20} | \|{20}                                                      # Kamailio
      | (?:tag|pid|process|time|date|proto|(?:src|dst)(?:ip|port)): [ ] [\w:. ]{1,45}+
    )? \s*+"""
    % (sip_framing.MARGIN.replace(b" ", b"[ ]"), _OPENING)
)
_RULER = lazy(rb"\A([\r\n]*+) *+-{40,}+(?=\r?\n)")
"""That of FreeSWITCH below a message, which would pass for base64."""
_MAX_CAPTION_LINES = 24
_MARGINS = lazy(rb"(?m)^(?:%s|\[[^\]\n]{8,40}\]$)" % sip_framing.MARGIN)
_DOTTED = lazy(rb"[^\n]*+(?<=\.)\n")
_OF_ECALL = lazy(rb"(?im)^(?:c|content-type)[ \t]*:\s*application/EmergencyCallData\.")
_BODY = lazy(rb"(?:\xef\xbb\xbf)?[\r\n]*+(?=(?:--([!-~]{1,70})[ \t]*\r?\n)?[A-Za-z-]{1,40} ?:)")
_OF_SYSLOG = lazy(r"#(0[0-3][0-7])")
_OF_STRING = lazy(r"""\\(?:u[\dA-Fa-f]{4}|[rnt\\/"'])""")
_STRING = lazy(r'(?<!\\)"(?:[^"\\]|\\.)*+"')
_NO_STRING = lazy(r"""^\{"|\\x|\bb['"][A-Z]""")
"""JSON and the literals of bytes have readers of their own."""
_ESCAPED = {"r": "\r", "n": "\n", "t": "\t"}
_AGAIN = lazy(rb"(?m)^(?:Unexpected|Dead call) ")
"""SIPp writes such a message a second time."""

_FIELD = lazy(r"(?m)^(time|(?:src|dst)(?:ip|port)): (\S+)")
_ARROW = lazy(r"(\S+):(\d+) -> (\S+):(\d+)")
_PEER = lazy(r" (from|to) (?:[A-Za-z]{2,4}[:/]|[A-Z]{2,4}6? )?(\S+?):?(?!\S)")
_DIRECTION = lazy(r"message (sent|received)")


class Caption(bytes):
    """The lines that a known tool writes above a message."""


def claims(source: Source) -> bool:
    """The commas and bars in such a text are not those of a table."""
    head = source.head if source.encoding == "utf-8" else source.head_text.encode()
    start = sip_framing.find_start(head)
    if start is None:
        return _lacking(head) is not None
    before = head[head.rfind(b"\n", 0, start) + 1 : start].removeprefix(BOM_UTF8)
    return not _MARGINS.sub(b"", before)


def _lacking(head: bytes) -> tuple[bytes, int] | None:
    """Of a body that was pasted without its start line: what it lacks, and where it starts."""
    if not (body := _BODY.match(head)) or not _OF_ECALL.search(head, body.end()):
        return None
    before = head[body.end() : sip_framing.find_start(head)]
    if not _OF_ECALL.search(before):
        return None
    end = b"\r\n" if b"\r" in before.partition(b"\n")[0] else b"\n"
    kind = [b'c: multipart/mixed;boundary="%s"' % body[1], b""] if body[1] else []
    return end.join([b"INFO sip:- SIP/2.0", *kind, b""]), body.end()


def _fence(data: bytearray, start: int, end: int) -> int | None:
    found = _FENCE.search(data, start, end)
    # A line that the data end in may go on.
    return found.start() if found and found.end() < len(data) else None


def _split(chunks: Iterable[bytes]) -> Iterator[bytes]:
    return sip_framing.split(chunks, _fence)


def parts(source: Source) -> Iterator[bytes]:
    """Each `sip_framing.Framed`, the `Caption` above it, and the other bytes. They are in UTF-8."""
    recoded = (source.encoding or "utf-8") != "utf-8"
    chunks = (text.encode() for text in source.texts()) if recoded else source.chunks()
    first = next(chunks, b"")
    if lacking := _lacking(first):
        yield first[: lacking[1]]
        first = lacking[0] + first[lacking[1] :]
    held, last, below, captioned, wordy = b"", b"", False, False, False
    for part in _unquoted(_split(chain([first] if first else [], chunks))):
        if not isinstance(part, sip_framing.Framed):
            text = _RULER.sub(rb"\1", held + part) if below else held + part
            below = below and not text.strip()
            at = _caption_start(text)
            held, wordy = text[at:], wordy or bool(text[:at].removeprefix(BOM_UTF8).strip())
            yield text[:at]
            continue
        captioned = bool(held.strip(b" \t\r\n-=#"))
        yield Caption(held) if captioned else held
        kept = Kept.IN_LOG if captioned else Kept.AMONG_TEXT if wordy else Kept.IN_FILE
        part.kept = max(part.kept, Kept.AS_TEXT if recoded else kept)
        part.made_up = lacking[0].count(b"\n") if lacking else 0
        yield Caption(part) if _AGAIN.search(held) and part.rstrip() == last.rstrip() else part
        held, last, below, lacking = b"", part, True, None
    yield Caption(held) if captioned else held


def _caption_start(text: bytes) -> int:
    """Of the last lines, as far as they may be a caption."""
    at = start = len(text)
    for _ in range(_MAX_CAPTION_LINES):
        line = text.rfind(b"\n", 0, max(at - 1, 0)) + 1
        if not at or at - line > 400 or not _CAPTION.fullmatch(text, line, at):
            break
        at, start = line, line if text[line:at].strip(b"\r\n") else start
    return start


def _unquoted(found: Iterable[bytes]) -> Iterator[bytes]:
    """Each message as it was sent, and after it the lines of the log that were taken with it."""
    for part in found:
        if not (isinstance(part, sip_framing.Framed) and sip_framing.is_quoted(part)):
            yield part
            continue
        dotted = _DOTTED.match(part)
        for inner in _split([part.replace(b".\n", b"\r\n") if dotted else _MARGINS.sub(b"", part)]):
            if isinstance(inner, sip_framing.Framed):
                inner.kept = Kept.AS_TEXT if dotted else Kept.IN_LOG
            yield inner


def _unescaped(escape: str) -> str:
    return chr(int(escape[2:], 16)) if escape[2:] else _ESCAPED.get(escape[1], escape[1])


def in_line(line: str) -> tuple[str, sip_framing.Framed] | None:
    """The words before a message that a log has put on one line, and the message."""
    if "#015#012" in line:
        line = _OF_SYSLOG.sub(lambda found: chr(int(found[1], 8)), line)
    elif "\\r\\n" in line and not _NO_STRING.search(line):
        ends = (found.end() - 1 for found in _STRING.finditer(line) if "\\r\\n" in found[0])
        line = _OF_STRING.sub(lambda found: _unescaped(found[0]), line[: next(ends, None)])
    else:
        return None
    data = line.encode(errors="replace")
    if (start := sip_framing.find_start(data)) is None:
        return None
    message = sip_framing.Framed(next(_split([data[start:]])))
    message.kept = Kept.AS_TEXT
    return data[:start].decode(), message


def origin(caption: bytes, place: Place, zone: tzinfo | None) -> Origin:
    """SIPp tells which way a message went, and no address."""
    text = caption.decode(errors="replace").replace("\t", " ")
    fields = dict(_FIELD.findall(text))
    stamps = (times.stamp(line)[0] for line in reversed(text.splitlines()))
    moment = times.from_epoch(fields.get("time", "")) or next(filter(None, stamps), None)
    sender = address(fields.get("srcip", ""), fields.get("srcport"))
    receiver = address(fields.get("dstip", ""), fields.get("dstport"))
    for ends in _ARROW.findall(text)[-1:]:
        sender, receiver = (address(ends[at].strip("[]"), ends[at + 1]) for at in (0, 2))
    for way, peer in _PEER.findall(text)[-1:]:
        sender, receiver = (address_in(peer), None) if way == "from" else (None, address_in(peer))
    columns = {"direction": found[1]} if (found := _DIRECTION.search(text)) else None
    return Origin(place, times.in_zone(moment, zone), sender, receiver, columns)


def as_piece(message: sip_framing.Framed, origin: Origin) -> Piece:
    return Piece(message, origin, Flow(Medium.CELLS, Connection(known=False)), Standing.STATED)
