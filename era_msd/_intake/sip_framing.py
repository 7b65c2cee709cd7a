"""Where SIP messages start and end in a stream of bytes."""

from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum, auto
from itertools import chain
from typing import TypeAlias

from era_msd import DecodeError, decode_prefix
from era_msd._wire.patterns import lazy

MAX_MESSAGE = 1024 * 1024
MARGIN = rb"(?: {3}|\[[^\]\n]{8,40}\] )"
"""What FreeSWITCH and the console of Asterisk put before each line."""

Fence: TypeAlias = Callable[[bytearray, int, int], int | None]
"""Finds where, between two offsets, a log's own words go on."""

_METHODS = (
    *(b"INVITE", b"INFO", b"ACK", b"BYE", b"CANCEL", b"OPTIONS", b"REGISTER", b"PRACK"),
    *(b"UPDATE", b"MESSAGE", b"NOTIFY", b"SUBSCRIBE", b"REFER", b"PUBLISH"),
)
_MAX_START = 1024
_MAX_HEADERS = 16384
_START = lazy(
    rb"(?:(?:%s) {1,9}+\S{1,900}+ {1,9}+(?i:SIP)/2\.0 {0,9}+\.?"
    rb"|(?i:SIP)/2\.0 {1,9}+\d{3}(?:(?!#015|\\r\\n)[^\r\n]){0,200}+)\r?\n"
    # tcpdump and tshark indent the message that they tell of, and its bytes follow in a dump.
    rb"(?:(?![ \t])|(?= {3}[\w-]++:| {1,3}+[\w-]*+\Z))" % b"|".join(_METHODS)
)
_QUOTED = lazy(rb"[^\n]*+(?:(?<=\.)\n[^\n]*+(?<=\.)\n|\n%s[\w-]++ ?:)" % MARGIN)
BLANK = lazy(rb"\n\r?\n")
_LENGTH = lazy(rb"(?im)^(?:content-length|l)[ \t]*:\s*(\d{1,9})")
_CONTENT_TYPE = lazy(rb"(?im)^(?:c|content-type)[ \t]*:")
_BOUNDARY = lazy(rb'(?i);\s*boundary\s*=\s*(?:"([^"\r\n]+)"|([^\s;]+))')
_OF_MSD = lazy(rb"(?i):\s*application/EmergencyCallData\.eCall\.MSD")
_OF_SIP = lazy(rb"(?im)^(?:c|content-type)[ \t]*:\s*message/")
_CALL_ID = lazy(rb"(?im)^(?:i|call-id)[ \t]*:")
_BEFORE_VALUE = lazy(rb"(?:[A-Za-z][\w-]*+[ \t]*+:|[ \t])(?:[^\n]*\W)?")


def find_start(data: bytes | bytearray, at: int = 0) -> int | None:
    """Where the first start line is."""
    # One byte is found ten times as fast as several, and logs of hex mostly lack this one.
    after = at
    while data.find(b"/", after) >= 0 and (version := data.find(b"/2.0", after)) >= 0:
        if data[version - 3 : version].upper() == b"SIP":
            if found := _START.search(data, max(at, version - _MAX_START), version + _MAX_START):
                return found.start()
            at = version
        after = version + 1
    return None


def starts(data: bytes) -> bool:
    return data[:1].isalpha() and _START.match(data) is not None


def may_start(data: bytes) -> bool:
    """Whether the bytes are the first part of a start line."""
    word, space, _ = data.lstrip(b"\r\n")[:_MAX_START].partition(b" ")
    known = (*_METHODS, b"SIP/2.0", b"sip/2.0")
    fits = word in known if space else bool(word) and any(name.startswith(word) for name in known)
    return fits and b"\n" not in data.lstrip(b"\r\n") and len(data) < _MAX_START


def _stated_end(data: bytes | bytearray, body: int) -> int | None:
    length = _LENGTH.search(data, 0, body)
    return body + int(length[1]) if length else None


def _in_header(data: bytearray, start: int) -> bool:
    """Whether a start line stands where the value of a header does."""
    line = data.rfind(b"\n", 0, start) + 1
    return bool(_BEFORE_VALUE.fullmatch(data, line, start)) and not BLANK.search(data, 0, start)


def _end(data: bytearray, final: bool, of_log: Fence | None) -> int | None:
    """Of the message that the data start with. Senders and editors get its length wrong."""
    second = data.index(b"\n")
    start = find_start(data, second)
    if start and _in_header(data, start):
        # A header cites it, unless the message breaks off and the next has a Call-ID of its own.
        if blank := BLANK.search(data, 0, _MAX_HEADERS):
            if len(_CALL_ID.findall(data, 0, blank.end())) == 1:
                start = find_start(data, blank.end())
        elif len(data) < _MAX_HEADERS and not final:
            return None
    fence = of_log(data, second, start or len(data)) if of_log else None
    otherwise = fence or start or (len(data) if final else None)
    blank = BLANK.search(data, 0, otherwise or len(data))
    if not blank or (of_log and is_quoted(data)):
        return otherwise
    body = blank.end()
    stated = _stated_end(data, body)
    awaited = stated is not None and len(data) < stated <= MAX_MESSAGE and not final
    if boundary := _BOUNDARY.search(data, 0, body):
        closing = b"--%s--" % (boundary[1] or boundary[2])
        if (at := data.find(closing, body, otherwise)) >= 0:
            end = at + len(closing)
            if stated == end + 2 and b"\r\n".startswith(data[end:stated]):
                return None if awaited else min(stated, len(data))
            return end
        # An MSD may hold what looks like a start line.
        if awaited:
            return None
        closed = stated and data[body:stated].rstrip(b"\r\n").endswith(closing)
        return stated if closed and stated and stated <= len(data) else otherwise
    if stated is None:
        return otherwise if _CONTENT_TYPE.search(data, 0, body) else body
    if _OF_SIP.search(data, 0, body) and not fence and (awaited or stated <= len(data)):
        return None if awaited else stated
    if not _OF_MSD.search(data, 0, body):
        return otherwise if stated > (otherwise or len(data)) else stated
    if awaited and not fence:
        return None
    if stated > (fence or len(data)):
        return otherwise
    # Where more follows, the length is understated, or a log's words fill what it has cut off.
    after = bytes(data[stated : stated + _MAX_START]).lstrip(b"\r\n")
    before_next = not after or starts(after) or may_start(after)
    ends = (
        before_next
        or stated == fence
        or (data[stated] in b"\r\n" and stated < (start or stated + 1))
    )
    inside = start is not None and start < stated
    return stated if ends and _is_msd(data[body:stated], exactly=inside) else otherwise


def _is_msd(body: bytearray, *, exactly: bool) -> bool:
    from era_msd import sip

    try:
        data = sip.decode_body(body, sip.MSD_TYPE).data
        return decode_prefix(data)[1] == len(body) or not exactly
    except DecodeError:
        return False


def is_quoted(data: bytes | bytearray) -> bool:
    """Whether a log has put something before each line of a message, or a dot for each CR."""
    return _QUOTED.match(data) is not None


class Kept(IntEnum):
    """How a message came to us, which tells what may have become of a binary body."""

    EXACTLY = auto()
    IN_FILE = auto()
    """An editor may have changed it."""
    AMONG_TEXT = auto()
    """The words around it may be those of a log that we do not know."""
    IN_LOG = auto()
    """Logs print it as a string of C, which ends at a zero byte."""
    AS_TEXT = auto()
    """Only its text is left."""


class Framed(bytes):
    """One SIP message. If it is past the limit, only its start.

    Attributes:
        made_up: How many lines were put before it, if it came as a body alone.
    """

    kept = Kept.EXACTLY
    made_up = 0


def _enough(data: bytearray) -> int:
    """A long message is not searched again for each of its segments."""
    if len(data) <= _MAX_HEADERS:
        return 0
    blank = BLANK.search(data, 0, _MAX_HEADERS)
    stated, more = blank and _stated_end(data, blank.end()), len(data) * 9 // 8
    return stated if stated and len(data) < stated < more else more


class Splitter:
    """Cuts a stream into SIP messages and the bytes between them. No byte is dropped."""

    def __init__(self, fence: Fence | None = None) -> None:
        self._fence = fence
        self._buffer = bytearray()
        self._inside = False
        self._wanted = 0

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[bytes]:
        """No bytes end the stream."""
        if not self._buffer and data.endswith(b"\n") and find_start(data) is None:
            yield data
            return
        buffer = self._buffer
        buffer += data
        while buffer and (len(buffer) >= self._wanted or not data):
            self._wanted = 0
            if self._inside:
                end = _end(buffer, not data or len(buffer) > MAX_MESSAGE, self._fence)
                if end is None:
                    self._wanted = _enough(buffer)
                    return
                message = Framed(buffer[:end])
                if self._fence and self._fence(buffer, end, end + _MAX_START) == end:
                    message.kept = Kept.AMONG_TEXT
                yield message
                self._inside = False
            else:
                start = find_start(buffer)
                self._inside = start is not None
                line = max(buffer.rfind(b"\n"), buffer.rfind(b"\r", 0, -1)) + 1
                held = max(line, len(buffer) - _MAX_START) if data else len(buffer)
                end = held if start is None else start
                if end:
                    yield bytes(buffer[:end])
                elif not self._inside:
                    return
            del buffer[:end]


def split(chunks: Iterable[bytes], fence: Fence | None = None) -> Iterator[bytes]:
    return chain.from_iterable(map(Splitter(fence).feed, chain(chunks, [b""])))


def in_datagram(data: bytes) -> list[bytes]:
    """It is one message, whatever length that states, unless another starts after that length."""
    if not starts(data):
        return [data]
    stated = (blank := BLANK.search(data)) and _stated_end(data, blank.end())
    if stated and find_start(data, stated) is not None:
        return [part for part in split([data]) if part.strip()]
    return [Framed(data)]


def in_text(text: str) -> list[Framed | str]:
    """The messages in a string or a cell, and the text around them."""
    if "/2.0" not in text:
        return [text]
    parts: list[Framed | str] = []
    for part in split([text.encode(errors="replace")]):
        if isinstance(part, Framed):
            part.kept = Kept.AS_TEXT
            parts.append(part)
        elif parts and isinstance(parts[-1], str):
            parts[-1] += part.decode(errors="replace")
        else:
            parts.append(part.decode(errors="replace"))
    return parts
