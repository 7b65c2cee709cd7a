"""Takes each piece to its flow. One that is just a message like the last needs no joining."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, cast

from msgspec.structs import replace

from era_msd._intake import times
from era_msd._intake.carriers import headers, msd
from era_msd._intake.carriers.base import Evidence
from era_msd._intake.carriers.table import decoded, loaded, remarks
from era_msd._intake.flows import logins, tracing
from era_msd._intake.flows.joiner import Joiner, Result, judge
from era_msd._intake.flows.stream import Stream
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import (
    SHORTEST,
    Choice,
    Connection,
    Document,
    End,
    Flow,
    Gap,
    Item,
    Medium,
    Piece,
    Skip,
    Standing,
)
from era_msd._intake.problems import Kind, Problem, ProblemKind
from era_msd._intake.received import Received
from era_msd._intake.settings import Settings
from era_msd._wire.octets.faults import UNKNOWN
from era_msd._wire.scans import pick
from era_msd.errors import DecodeError, EncodeError

if TYPE_CHECKING:
    from era_msd._intake.spelling.peers import Links
    from era_msd.egts import Packet

MAX_HELD = 64 * 1024 * 1024
"""Bytes that wait for the rest of their messages, in all flows together."""
_USUAL = b"\1\0\0\x0b"
"""A packet that starts so can be no other message."""


class Router:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._busy: dict[Flow, tuple[Joiner | Stream, int]] = {}
        self._held = 0
        self._links: Links | None = None

    def run(self, items: Iterable[Item]) -> Iterator[Result]:
        busy, egts, decode, telling = self._busy, Kind.EGTS, None, tuple[type, ...]()
        bare, plain = Kind.MSD, msd.plain
        of_msds = self._settings.kind in (None, bare)
        of_packets = self._settings.kind in (None, egts)
        for item in map(tracing.traced, items) if self._settings.traced else items:
            if type(item) is not Piece:
                yield from self._other(item)
                continue
            data, flow = item.data, item.flow
            if (busy and flow in busy) or item.half or item.fault or len(data) < 13:
                pass
            elif len(data) == data[3] + data[5] + 256 * data[6] + 2 and (
                flow.has_packets or (of_packets and flow.connection.known and data[:4] == _USUAL)
            ):
                if decode is None:
                    decode, telling = self._for_packets()
                try:
                    packet = decode(data)
                except DecodeError:
                    pass
                else:
                    flow.has_packets, flow.lost = True, False
                    found = Received(egts, data, packet, item.origin, flow.connection.object_id)
                    for rare in pick(packet.records, telling, "subrecords"):
                        if getattr(rare, "reason", None) != UNKNOWN:
                            yield from self._completed([found], flow.connection)
                            break
                    else:
                        yield found
                    continue
            elif of_msds and flow.has_others and not flow.has_packets and (call := plain(data)):
                yield Received(bare, data, call, item.origin)
                continue
            yield from self._add(item)

    def _for_packets(self) -> "tuple[Callable[[bytes], Packet], tuple[type, ...]]":
        """The decoder, and the subrecords that may be a login or call for a remark."""
        from era_msd.egts import _codec, _logins

        decode = _codec.codec(self._settings.version, self._settings.long_oid).decode
        return decode, _logins.telling()

    def _other(self, item: Item) -> Iterable[Result]:
        match item:
            case Choice():
                return self._choose(item)
            case Document():
                return self._load(item)
            case Gap():
                return self._gap(item)
            case End():
                return self._close([item.flow] if item.flow else list(self._busy))
            case _:
                assert isinstance(item, Skip | Problem)
                return [item]

    def _add(self, piece: Piece) -> Iterator[Result]:
        flow = piece.flow
        joiner, cost = self._busy.pop(flow, (None, 0))
        if joiner is None:
            is_file = flow.medium is Medium.FILE
            joiner = Stream(self._settings) if is_file else Joiner(flow, self._settings)
        yield from self._completed(joiner.add(piece), flow.connection)
        self._held += (now := joiner.cost) - cost
        if now:
            self._busy[flow] = joiner, now
        while self._held > MAX_HELD:
            cause = f"more than {MAX_HELD} bytes wait for the rest of their messages"
            yield Problem(ProblemKind.LIMIT, piece.origin, f"{cause}; the oldest are given up")
            while self._held > MAX_HELD * 3 // 4:
                yield from self._close([next(iter(self._busy))])

    def _close(self, flows: list[Flow]) -> Iterator[Result]:
        for flow in flows:
            joiner, cost = self._busy.pop(flow, (None, 0))
            self._held -= cost
            if joiner:
                yield from self._completed(joiner.close(), flow.connection)

    def _gap(self, gap: Gap) -> Iterator[Result]:
        flow = gap.flow
        for result in self._close([flow]):
            # A packet that the gap has cut short is no second error.
            if not (isinstance(result, Problem) and result.carrier is Kind.EGTS):
                yield result
            else:
                flow.has_packets = True
        flow.lost = True
        if gap.cause and (flow.has_packets or flow.has_others or not flow.has_noise):
            yield Problem(ProblemKind.LOST, gap.origin, gap.cause)

    def _weight(self, piece: Piece) -> Evidence:
        evidence = judge(piece, self._settings).evidence
        if evidence < Evidence.UNUSUAL and headers.has_header(piece.data):
            return Evidence.TRAILED
        return min(evidence, Evidence.START) if piece.half or piece.fault else evidence

    def _likeliest(self, spot: tuple[Piece, ...]) -> tuple[Piece, Evidence]:
        """Another reading than the first must be a message, and better than the first."""
        best, most = spot[0], self._weight(spot[0])
        joiner, _ = self._busy.get(best.flow, (None, 0))
        least = Evidence.SOUND if joiner else Evidence.TRAILED
        in_packet = isinstance(joiner, Joiner) and joiner.in_packet
        for piece in spot[1:]:
            if in_packet and spot[0].data.endswith(piece.data):
                continue
            if (weight := self._weight(piece)) > most and weight >= least:
                best, most = piece, weight
        return best, most

    def _choose(self, choice: Choice) -> Iterator[Result]:
        """Every message of a line is taken, and one that it holds twice is taken once."""
        picks = [self._likeliest(spot) for spot in choice.spots]
        taken: dict[bytes, Piece] = {}
        plain = {piece.flow for piece, _ in picks if piece.standing > Standing.FAINT}
        shared = Counter(piece.flow for piece, _ in picks)
        for piece, weight in picks:
            flow = piece.flow
            goes_on = flow in self._busy and (piece.standing > Standing.FAINT or shared[flow] == 1)
            expected = flow.has_packets or (flow.has_others and weight >= Evidence.HINT)
            if piece.standing is Standing.FAINT and flow in plain:
                expected = False
            stated = piece.standing is Standing.STATED or len(picks) == 1
            begins = piece.data[:1] == b"\1" and len(piece.data) < SHORTEST
            if weight >= Evidence.START or goes_on or expected or stated or begins:
                taken.setdefault(piece.data, piece)
        for piece in taken.values():
            yield from self._add(tracing.taped(piece) if self._settings.traced else piece)
        if not taken:
            place = picks[0][0].origin.place
            yield Skip(Origin(place), place.unit)

    def _load(self, document: Document) -> Iterator[Result]:
        origin, settings = document.origin, self._settings
        try:
            carrier, value = loaded(document.value, settings)
            encoded = carrier.encode(value)
        except EncodeError as error:
            yield Problem(ProblemKind.BROKEN, origin, str(error))
            return
        origin = replace(origin, time=times.in_zone(origin.time, settings.zone))
        from era_msd._intake.spelling import peers

        self._links = self._links or peers.Links()
        who = peers.between(origin.sender, origin.receiver, None)
        own = carrier.settings_of(value, settings)
        results = (decoded(carrier.kind, data, origin, own) for data in encoded)
        if getattr(value, "parts", None) and value.content is not None:
            # Its packet may be of another dialect than the settings, so it is not read again.
            results = (Received(carrier.kind, data, value, origin) for data in encoded[:1])
        yield from self._completed(results, self._links.link(who).connection)

    def _opened(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            if isinstance(result, Received) and result.kind is Kind.SIP:
                from era_msd._intake.flows import calls

                yield from calls.opened(result, self._settings)
            else:
                yield result

    def _completed(self, results: Iterable[Result], connection: Connection) -> Iterator[Result]:
        """Each message with its login, after what there is to say about it."""
        for result in self._opened(results):
            if isinstance(result, Received) and result.kind is Kind.EGTS:
                if logins.note(connection, cast("Packet", result.message)):
                    yield Problem(ProblemKind.NOTICE, result.origin, logins.MIXED)
                result = replace(result, object_id=connection.object_id)
            if isinstance(result, Received):
                yield from remarks(result, self._settings)
            yield result
