"""The chunks of a binary file, as one message or as a stream of packets."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from era_msd._intake.carriers import headers
from era_msd._intake.carriers.base import Evidence
from era_msd._intake.carriers.table import broken
from era_msd._intake.flows.joiner import Result, alone, judge
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Piece, Skip, Standing
from era_msd._intake.problems import Kind
from era_msd._intake.received import Received
from era_msd._intake.settings import Settings

if TYPE_CHECKING:
    from era_msd.egts import StreamDecoder

_LONGEST = 65535
"""Of a message that is no packet."""


def is_of_packets(piece: Piece, settings: Settings) -> bool:
    """Whether a file that starts so is a stream of packets, whatever follows."""
    if settings.kind:
        return settings.kind is Kind.EGTS
    if len(piece.data) > _LONGEST:
        return True
    verdict = judge(piece, settings)
    return bool(headers.packet_size(piece.data)) and verdict.kind is Kind.EGTS and not verdict.rival


class Stream:
    """Nothing but packets belongs between packets, so other bytes there are damage."""

    cost = 1

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._head: Piece | None = None
        self._decoder: StreamDecoder | None = None
        self._offset = 0
        self._doubted: Result | None = None
        """What the file starts with, until a packet shows that it is of EGTS at all."""
        self._sure = settings.kind is Kind.EGTS

    def add(self, piece: Piece) -> Iterator[Result]:
        if self._decoder:
            return self._feed(piece.data, piece.origin)
        head = self._head = (
            replace(piece, data=self._head.data + piece.data) if self._head else piece
        )
        if is_of_packets(head, self._settings):
            return self._feed(head.data, head.origin)
        self._head = replace(head, data=head.data[: _LONGEST + 1])
        return iter(())

    def close(self) -> Iterator[Result]:
        head = self._head
        assert head
        if not self._decoder:
            verdict = judge(head, self._settings)
            own = verdict.kind is not Kind.EGTS and verdict.evidence >= Evidence.START
            inside = verdict.kind is Kind.MSD and verdict.evidence < Evidence.UNUSUAL
            searched = self._settings.kind is None and headers.has_header(head.data)
            if not searched or verdict.rival or (own and not inside):
                stated = len(head.data) <= 1024 and verdict.evidence is Evidence.HINT
                head = replace(head, standing=Standing.STATED) if stated else head
                yield alone(head, verdict, self._settings)
                return
            yield from self._feed(head.data, head.origin)
        yield from self._feed(b"", head.origin)
        if not self._sure:
            yield Skip(head.origin, "byte", self._offset)

    def _feed(self, data: bytes, origin: Origin) -> Iterator[Result]:
        from era_msd._intake.flows.packets import starts_as_packet
        from era_msd.egts import Damage, StreamDecoder

        settings, file = self._settings, origin.place.file
        if not self._decoder:
            self._decoder = StreamDecoder(version=settings.version, long_oid=settings.long_oid)
        for octets, item in self._decoder._feed(data, final=not data):
            origin = replace(origin, place=Place(file, offset=self._offset))
            self._offset += item.length if isinstance(item, Damage) else len(octets)
            if not isinstance(item, Damage):
                if self._doubted:
                    yield self._doubted
                self._sure, self._doubted = True, None
                yield Received(Kind.EGTS, octets, item, origin)
            elif not any(octets) and item.length == len(octets):
                yield from [Skip(origin, "byte", item.length)] * self._sure
            elif self._sure or (not item.offset and starts_as_packet(octets)):
                self._sure = True
                yield broken(Kind.EGTS, octets, item.error, origin, settings)
            elif not self._doubted:
                self._doubted = broken(Kind.EGTS, octets, item.error, origin, settings)
