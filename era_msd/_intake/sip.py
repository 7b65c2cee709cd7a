"""Where SIP messages start and end in a stream of bytes."""

from collections.abc import Iterator

from era_msd._intake.origin import Origin
from era_msd._intake.pieces import Connection, Flow, Medium, Piece, Standing
from era_msd._wire.patterns import lazy

MAX_MESSAGE = 1024 * 1024

_METHODS = (
    *(b"INVITE", b"INFO", b"ACK", b"BYE", b"CANCEL", b"OPTIONS", b"REGISTER", b"PRACK"),
    *(b"UPDATE", b"MESSAGE", b"NOTIFY", b"SUBSCRIBE", b"REFER", b"PUBLISH"),
)
_MAX_START = 1024
_START = lazy(
    rb"(?:(?:%s) \S{1,900}+ SIP/2\.0|SIP/2\.0 \d{3}[^\r\n]{0,200}+)\r?\n(?![ \t])"
    % b"|".join(_METHODS)
)
_BLANK = lazy(rb"\n\r?\n")
_LENGTH = lazy(rb"(?im)^(?:content-length|l)[ \t]*:\s*(\d{1,9})")
_CONTENT_TYPE = lazy(rb"(?im)^(?:c|content-type)[ \t]*:")
_BOUNDARY = lazy(rb'(?i);\s*boundary\s*=\s*(?:"([^"\r\n]+)"|([^\s;]+))')
_OF_MSD = lazy(rb"(?i):\s*application/EmergencyCallData\.eCall\.MSD")


def find_start(data: bytes | bytearray, at: int = 0) -> int | None:
    """Where the first start line is."""
    # One byte is found ten times as fast as several, and logs of hex mostly lack this one.
    while data.find(b"P", at) >= 0 and (version := data.find(b"SIP/2.0", at)) >= 0:
        if found := _START.search(data, max(at, version - _MAX_START), version + _MAX_START):
            return found.start()
        at = version + 1
    return None


def starts(data: bytes) -> bool:
    return data[:1].isupper() and _START.match(data) is not None


def may_start(data: bytes) -> bool:
    """Whether the bytes are the first part of a start line."""
    word, space, _ = data.lstrip(b"\r\n")[:_MAX_START].partition(b" ")
    known = (*_METHODS, b"SIP/2.0")
    fits = word in known if space else bool(word) and any(name.startswith(word) for name in known)
    return fits and b"\n" not in data.lstrip(b"\r\n") and len(data) < _MAX_START


def _end(data: bytearray, final: bool) -> int | None:
    """Of the message that the data start with. Senders and editors get its length wrong."""
    otherwise = find_start(data, data.index(b"\n")) or (len(data) if final else None)
    blank = _BLANK.search(data, 0, otherwise or len(data))
    if not blank:
        return otherwise
    body = blank.end()
    length = _LENGTH.search(data, 0, body)
    stated = body + int(length[1]) if length else None
    if boundary := _BOUNDARY.search(data, 0, body):
        closing = b"--%s--" % (boundary[1] or boundary[2])
        if (at := data.find(closing, body, otherwise)) >= 0:
            end = at + len(closing)
            return end + 2 if stated == end + 2 and data.startswith(b"\r\n", end) else end
        if stated is None or stated > MAX_MESSAGE:
            return otherwise
        # An MSD may hold what looks like a start line.
        if stated > len(data) and not final:
            return None
        return stated if data[body:stated].rstrip(b"\r\n").endswith(closing) else otherwise
    if stated is None:
        return otherwise if _CONTENT_TYPE.search(data, 0, body) else body
    if stated > (otherwise or len(data)):
        return otherwise
    # What goes on within its line is more of an MSD whose length is understated.
    goes_on = data[stated : stated + 1] not in b"\r\n" and _OF_MSD.search(data, 0, body)
    return otherwise if goes_on and not _is_msd(data[body:stated]) else stated


def _is_msd(body: bytearray) -> bool:
    from era_msd import sip

    return sip.decode_body(body, sip.MSD_TYPE).msd is not None


class Message(bytes):
    """One SIP message. If it is past the limit, only its start."""


class Splitter:
    """Cuts a stream into SIP messages and the bytes between them. No byte is dropped."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._inside = False
        self._wanted = 0

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[bytes]:
        """No bytes end the stream."""
        if (
            not self._buffer
            and data.endswith(b"\n")
            and find_start(data) is None
            and b"P" not in data[-_MAX_START:]
        ):
            yield data
            return
        buffer = self._buffer
        buffer += data
        while buffer and (len(buffer) >= self._wanted or not data):
            self._wanted = 0
            if self._inside:
                end = _end(buffer, not data or len(buffer) > MAX_MESSAGE)
                if end is None:
                    # A long message is not searched again for each of its segments.
                    self._wanted = len(buffer) * 9 // 8 if len(buffer) > 16384 else 0
                    return
                yield Message(buffer[:end])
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


def as_piece(message: Message, origin: Origin) -> Piece:
    return Piece(message, origin, Flow(Medium.CELLS, Connection(known=False)), Standing.STATED)
