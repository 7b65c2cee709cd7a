"""One direction of a TCP connection, put back in order."""

import heapq
from typing import NamedTuple

from era_msd._intake.network.lane import Lane
from era_msd._intake.origin import Origin
from era_msd._intake.pieces import End, Flow, Gap, Item, Medium, Piece
from era_msd._wire.describe import counted

_OVERHEAD = 512
_HALF = 1 << 31
MASK = (1 << 32) - 1


class Segment(NamedTuple):
    """Segments sort by their start, and then by their arrival.

    Attributes:
        missing: The bytes after `data` that the snap length has cut off.
        probe: Whether it looks like a keep-alive, whose one byte is garbage.
    """

    start: int
    arrival: int
    data: bytes
    missing: int
    fin: bool
    probe: bool
    origin: Origin


class Stream(Lane):
    """Positions are sequence numbers that do not wrap.

    Attributes:
        first: The position of its first byte, once that is settled.
        position: That of the next byte to give.
        expected: The sequence number of a segment that can be given as it is, or else -1.
        syn: Where its SYN was seen.
        last: Where the last bytes that it gave were seen.
        ack: The last acknowledgement that it has sent. `first_ack` is the first.
        earlier: The bytes from before `first` that came too late, in a capture without the SYN.
        former: The positions of the connection that had these ports before.
    """

    __slots__ = (
        "ack", "earlier", "ended", "expected", "finished", "first", "first_ack", "former", "held",
        "key", "last", "peer", "position", "reset", "syn", "waiting",
    )  # fmt: skip

    def __init__(self, key: bytes, peer: "Stream | None") -> None:
        super().__init__(key, peer)
        self.key = key
        self.peer: Stream | None = None
        self.first: int | None = None
        self.position = 0
        self.expected = -1
        self.waiting: list[Segment] = []
        self.held = 0
        self.syn: Origin | None = None
        self.last: Origin | None = None
        self.ack: int | None = None
        self.first_ack: int | None = None
        self.earlier: Stream | None = None
        self.former = range(0)
        self.reset = self.finished = self.ended = False

    @property
    def is_blank(self) -> bool:
        return self.first is None and not self.waiting

    @property
    def acknowledged(self) -> int | None:
        """The position up to which the peer has all."""
        return None if self.peer is None or self.peer.ack is None else self.locate(self.peer.ack)

    def locate(self, sequence: int) -> int:
        return self.position + distance(self.position, sequence)

    def hold(self, segment: Segment) -> None:
        heapq.heappush(self.waiting, segment)
        self.held += len(segment.data) + _OVERHEAD

    def advance(self, items: list[Item]) -> None:
        """Gives all that is in order."""
        while self.first is not None and self.waiting and self.waiting[0].start <= self.position:
            segment = heapq.heappop(self.waiting)
            self.held -= len(segment.data) + _OVERHEAD
            self._give(segment, items)
        if self.reset and not self.waiting:
            self.end(items)
        smooth = self.first is not None and not self.waiting and not self.ended
        self.expected = self.position & MASK if smooth else -1

    def leap(self, items: list[Item]) -> None:
        """Stops waiting for whatever comes before the first segment that is held."""
        segment = self.waiting[0]
        start = segment.start + segment.probe
        if self.first is None:
            self.first = start
        else:
            self._lack(start - self.position, segment.origin, items)
        self.position = start
        self.advance(items)

    def drain(self, items: list[Item]) -> None:
        """Gives all that is held, and tells of last bytes that only the peer has seen."""
        while self.waiting:
            self.leap(items)
        acknowledged = self.acknowledged
        if self.last and self.peer and acknowledged is not None and not self.ended:
            # One more may be a FIN. A number that never moves is made up, as by a packet generator.
            lacking = acknowledged - self.position
            if 1 < lacking < 1 << 24 and self.peer.ack != self.peer.first_ack:
                self._lack(lacking, self.last, items)

    def end(self, items: list[Item]) -> None:
        self.reset = False
        self.drain(items)
        if self.last and not self.ended:
            items.append(End(self.flow))
        self.ended, self.expected = True, -1

    def _give(self, segment: Segment, items: list[Item]) -> None:
        start, _, data, missing, fin, probe, origin = segment
        end = start + len(data) + missing
        # A FIN takes a sequence number, on which a later keep-alive stands.
        if end > self.position and not (probe and self.finished):
            self._resume(origin)
            if fresh := data[self.position - start :]:
                items.append(Piece(fresh, origin, self.flow))
            if missing:
                items.append(self.cut(origin, len(data), missing))
            self.position = end
        if fin and end == self.position:
            if self.last and not self.ended:
                items.append(End(self.flow))
            self.finished = self.ended = True

    def _lack(self, count: int, origin: Origin, items: list[Item]) -> None:
        self._resume(origin)
        cause = f"the capture lacks {counted(count, 'byte')}"
        items.append(Gap(self.flow, origin, cause))

    def _resume(self, origin: Origin) -> None:
        if self.ended:  # These bytes were on their way when the peer sent its RST.
            self.flow = Flow(Medium.WIRE, self.flow.connection)
            self.finished = self.ended = False
        self.last = origin


def distance(position: int, sequence: int) -> int:
    """How far a sequence number is ahead, the shorter way round."""
    return (sequence - position + _HALF & MASK) - _HALF
