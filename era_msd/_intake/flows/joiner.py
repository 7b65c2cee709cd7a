"""The pieces of one flow of lines, cells or segments, as messages."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from msgspec.structs import replace

from era_msd._intake import sip_framing
from era_msd._intake.carriers import headers
from era_msd._intake.carriers.base import Evidence
from era_msd._intake.carriers.table import CARRIERS, Verdict, decoded, recognise
from era_msd._intake.flows.wrapping import Unwrapper
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import SHORTEST, Flow, Medium, Piece, Skip, Standing
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd._intake.settings import Settings
from era_msd._wire.octets import frame
from era_msd._wire.patterns import lazy

if TYPE_CHECKING:
    from era_msd._intake.flows.packets import Found, PacketFinder

Result: TypeAlias = Received | Problem | Skip

_PIECE_COST = 400
"""The bytes of the objects around one piece that is kept."""
_TEXT = lazy(rb"[\s -~]++\0*+")
_WHOLE = (Evidence.TRAILED, Evidence.UNUSUAL, Evidence.SOUND, Evidence.PROVEN)


def judge(piece: Piece, settings: Settings) -> Verdict:
    """Where bytes could be the tail of a packet, more is asked of a message without a checksum."""
    flow, standing, kind = piece.flow, piece.standing, settings.kind
    if flow.has_packets and flow.connection.known and standing < Standing.STATED:
        standing = Standing.FAINT
        kind = kind or (Kind.EGTS if flow.lost or flow.medium is Medium.WIRE else None)
    elif flow.lost or (flow.medium is Medium.WIRE and flow.has_noise):
        standing = Standing.FAINT if standing < Standing.STATED else standing
    data = piece.data + bytes.fromhex(piece.half + "0") if piece.half else piece.data
    return recognise(data, standing, kind)


def alone(piece: Piece, verdict: Verdict, settings: Settings) -> Result:
    """What a piece is that nothing continues, and that holds no packet among other bytes."""
    flow, origin = piece.flow, piece.origin
    stated = piece.standing is Standing.STATED or (
        settings.kind and piece.standing is Standing.ALONE
    )
    like_others = flow.has_others and not flow.lost and len(piece.data) >= SHORTEST
    least = Evidence.NONE if stated else Evidence.HINT if like_others else Evidence.START
    if flow.has_noise and not (stated or flow.has_others) and verdict.evidence is Evidence.START:
        # In a list of hashes, one in thousands starts as a message for a few bytes.
        verdict = recognise(piece.data, Standing.FAINT, settings.kind)
    fault = piece.fault
    if piece.half and not fault:
        fault = f"has an odd number of hex digits, {2 * len(piece.data) + 1}"
    if verdict.evidence < least:
        flow.has_noise = True
        return Skip(origin, origin.place.unit or "file", cause=piece.fault)
    if fault:
        return Problem(ProblemKind.BROKEN, origin, fault)
    if verdict.doubt:
        return Problem(ProblemKind.AMBIGUOUS, origin, verdict.doubt)
    result = decoded(verdict.kind, piece.data, origin, settings)
    if isinstance(result, Received) and verdict.evidence < Evidence.TRAILED and not settings.kind:
        title = CARRIERS[verdict.kind].title
        cause = f"is no likely {title}, and may be a part of something else; see --as"
        return Problem(ProblemKind.AMBIGUOUS, origin, cause)
    return result


class _SipStream:
    """Gives each message the origin of the piece that it starts in."""

    def __init__(self) -> None:
        self._splitter = sip_framing.Splitter()
        self._origins: deque[tuple[int, Origin]] = deque()
        """Of the pieces that wait, each with the offset of its end."""
        self._fed = self._given = 0

    @property
    def cost(self) -> int:
        return self._splitter.buffered + _PIECE_COST * len(self._origins)

    def feed(self, piece: Piece | None) -> Iterator[tuple[bytes, Origin]]:
        origins = self._origins
        if piece:
            self._fed += len(piece.data)
            origins.append((self._fed, piece.origin))
        for part in self._splitter.feed(piece.data if piece else b""):
            yield part, origins[0][1]
            self._given += len(part)
            while origins and origins[0][0] <= self._given:
                origins.popleft()


class Joiner:
    """Keeps the pieces that wait for the next: of a packet, of a wrapped message, or of SIP."""

    def __init__(self, flow: Flow, settings: Settings) -> None:
        self._flow, self._settings = flow, settings
        self._queue: deque[Piece] = deque()
        self._unwrapper: Unwrapper | None = None
        self._finder: PacketFinder | None = None
        self._sip: _SipStream | None = None

    @property
    def cost(self) -> int:
        """About the bytes that it keeps. It is 0 if nothing waits."""
        count, size = self._finder.held if self._finder else (0, 0)
        size += self._sip.cost if self._sip else 0
        count += len(self._queue) + bool(self._finder or self._sip)
        return _PIECE_COST * count + size + (len(self._queue[0].data) if self._queue else 0)

    @property
    def in_packet(self) -> bool:
        return bool(self._finder or (self._queue and headers.is_cut_header(self._queue[0].data)))

    def add(self, piece: Piece) -> Iterator[Result]:
        self._queue.append(piece)
        return self._advance(final=False, search=True)

    def close(self) -> Iterator[Result]:
        yield from self._advance(final=True, search=True)
        if self._sip:
            yield from self._in_sip(None)
        if finder := self._finder:
            self._finder = None
            yield from self._found(finder.close())

    def _advance(self, *, final: bool, search: bool) -> Iterator[Result]:
        queue = self._queue
        while queue:
            piece = queue[0]
            if isinstance(piece.data, sip_framing.Framed):
                self._flow.has_others = True
                queue.popleft()
                yield from _of_sip(piece.data, piece.origin, self._settings)
                continue
            if self._sip:
                yield from self._in_sip(queue.popleft())
                continue
            if self._finder:
                if self._finder.half and headers.packet_size(piece.data):
                    # The line before has lost a digit, and is not wrapped at an odd width.
                    finder, self._finder = self._finder, None
                    yield from self._found(finder.close())
                else:
                    yield from self._find(queue.popleft())
                continue
            verdict = None if self._unwrapper else judge(piece, self._settings)
            unclaimed = verdict and (verdict.evidence < Evidence.START or verdict.kind is Kind.SIP)
            if unclaimed and not self._flow.has_packets:
                if (count := _sip_line(queue, final=final)) is None:
                    return
                if count:
                    self._sip = _SipStream()
                    queue.appendleft(
                        replace(piece, data=b"".join(queue.popleft().data for _ in range(count)))
                    )
                    continue
            count = 1
            headed = _header_ahead(queue, final=final) if verdict and search else False
            if headed is None:
                return
            if headed and self._settings.kind in (None, Kind.EGTS):
                yield from self._search(queue.popleft())
                continue
            if verdict is None or self._may_wrap(piece, verdict):
                self._unwrapper = self._unwrapper or Unwrapper(self._settings.kind)
                if not (taken := self._unwrapper.take(queue, final=final)):
                    return
                (piece, count), self._unwrapper = taken, None
                verdict = judge(piece, self._settings)
            part = piece is not queue[0] and count == 1
            for _ in range(count):
                queue.popleft()
            yield from self._single(piece, verdict, search=search and not part)

    def _may_wrap(self, piece: Piece, verdict: Verdict) -> bool:
        whole = verdict.evidence in _WHOLE and not piece.half
        of_text = self._flow.medium is Medium.LINES and not piece.fault
        return of_text and not whole and not headers.packet_size(piece.data)

    def _single(self, piece: Piece, verdict: Verdict, *, search: bool) -> Iterator[Result]:
        if search and self._settings.kind in (None, Kind.EGTS) and _has_packets(piece, verdict):
            yield from self._search(piece)
        # The in-band modem fills an MSD with zeros, which a dump has lines of.
        elif any(piece.data) or piece.half.strip("0") or not self._flow.has_others:
            yield self._noted(alone(piece, verdict, self._settings))

    def _search(self, piece: Piece) -> Iterator[Result]:
        from era_msd._intake.flows.packets import PacketFinder

        self._finder = PacketFinder(self._settings, self._own_kind, partial(_is_damage, self._flow))
        return self._find(piece)

    def _noted(self, result: Result) -> Result:
        flow = self._flow
        if isinstance(result, Received):
            flow.has_packets |= result.kind is Kind.EGTS
            flow.has_others |= result.kind is not Kind.EGTS
            flow.lost = False
        elif isinstance(result, Problem) and result.carrier is Kind.EGTS:
            flow.lost = True
        return result

    def _own_kind(self, piece: Piece) -> Kind | None:
        """In a capture, where no line ends, nothing within a packet's length stands by itself."""
        verdict = recognise(piece.data, Standing.FAINT, self._settings.kind)
        if self._flow.medium is Medium.WIRE or verdict.evidence < Evidence.START:
            return None
        of_connection = self._flow.connection.known and verdict.kind is not Kind.EGTS
        return None if of_connection else verdict.kind

    def _find(self, piece: Piece) -> Iterator[Result]:
        finder = self._finder
        assert finder
        yield from self._found(finder.feed(piece))
        if not finder.waits:
            self._finder = None
            yield from self._found(finder.close())

    def _found(self, found: Iterable["Found"]) -> Iterator[Result]:
        for item in found:
            if not isinstance(item, list):
                yield self._noted(item)
            elif item:
                again = Joiner(self._flow, self._settings)
                again._queue += item
                yield from again._advance(final=True, search=False)

    def _in_sip(self, piece: Piece | None) -> Iterator[Result]:
        assert self._sip
        for part, origin in self._sip.feed(piece):
            if isinstance(part, sip_framing.Framed):
                self._flow.has_others = True
                yield from _of_sip(part, origin, self._settings)
            elif part.strip():
                yield Skip(origin, "byte", len(part))
        if not self._sip.cost:
            self._sip = None


def _of_sip(data: sip_framing.Framed, origin: Origin, settings: Settings) -> Iterable[Result]:
    from era_msd._intake.flows import calls

    return calls.read(data, origin, settings)


def _sip_line(queue: deque[Piece], *, final: bool) -> int | None:
    """How many pieces a start line of SIP takes: 0 if there is none, and None until more tell."""
    data = b""
    for count, piece in enumerate(queue, 1):
        data += piece.data
        if sip_framing.find_start(data) is not None:
            return count
        if not sip_framing.may_start(data):
            return 0
    return 0 if final else None


def _header_ahead(queue: deque[Piece], *, final: bool) -> bool | None:
    """Whether the next pieces complete a header that the first starts. None until they tell."""
    digits = ""
    for count, piece in enumerate(queue):
        digits += piece.data[: frame.MAX_HEADER].hex() + piece.half
        data = bytes.fromhex(digits[: len(digits) & ~1])
        if piece.fault or (data and not headers.is_cut_header(data)):
            return bool(count and headers.packet_size(data))
    return False if final else None


def _is_damage(flow: Flow, data: bytes) -> bool:
    """Between the packets of a connection in a log, more than a keep-alive or a text is one."""
    between = flow.has_packets and flow.connection.known and not (flow.lost or flow.has_others)
    long = len(data) >= SHORTEST and len(set(data)) > 2
    return between and flow.medium is Medium.LINES and long and not _TEXT.fullmatch(data)


def _has_packets(piece: Piece, verdict: Verdict) -> bool:
    """Whether packets must be looked for in a piece, or in it and the next."""
    data, size = piece.data, headers.packet_size(piece.data)
    if verdict.rival or (verdict.kind is Kind.SMS and verdict.evidence >= Evidence.START):
        return False
    if verdict.kind is not Kind.EGTS and verdict.evidence > Evidence.TRAILED:
        return False
    if size and (piece.fault or verdict.evidence is Evidence.PROVEN) and len(data) <= size:
        return False
    if size or headers.has_header(data):
        return True
    if verdict.evidence < Evidence.START and _is_damage(piece.flow, data):
        return True
    begun = verdict.kind is not Kind.EGTS and verdict.evidence >= Evidence.START
    return not (begun and not piece.flow.has_packets) and headers.ends_in_header(data)
