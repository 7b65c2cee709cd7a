"""TCP connections: which stream a segment belongs to, and how long a stream waits."""

import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence

from era_msd._intake.network import lane
from era_msd._intake.network.clock import apart
from era_msd._intake.network.ip import reverse
from era_msd._intake.network.stream import MASK, Segment, Stream, distance
from era_msd._intake.network.tally import Tally
from era_msd._intake.origin import Moment, Origin, Place
from era_msd._intake.pieces import Gap, Item, Piece
from era_msd._intake.problems import ProblemKind

MAX_HELD = 16 * 1024 * 1024
"""Bytes behind gaps in all, with their overhead. Past that the oldest gap counts as lost."""
GRACE_SECONDS = 3
GRACE_SEGMENTS = 10000
"""How long, by either measure, bytes that are not expected any more may still come.

Those are bytes that the peer has acknowledged, since merged interfaces can show an ACK before its
data, and bytes before the first that were seen, in a capture without the SYN.
"""
MAX_JUMP = 64 * 1024 * 1024
"""A segment that is further from its stream is of a new connection, whose SYN was not captured."""
_COPY_SECONDS, _SYN_RETRY_SECONDS = 1, 130
_FIRST_WINDOW = 65536

_FIN, _SYN, _RST, _PSH, _ACK = 1, 2, 4, 8, 16
_CONTROL = _FIN | _SYN | _RST | _ACK


class Tcp:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._streams: OrderedDict[bytes, Stream] = OrderedDict()
        self._holding: OrderedDict[Stream, int] = OrderedDict()
        self._held = 0
        # For each stream in its grace: since when, and up to which position it then gives up.
        self._graces: OrderedDict[Stream, tuple[Moment | None, int, int]] = OrderedDict()
        self._arrivals = 0

    def add(
        self,
        key: bytes,
        sequence: int,
        ack: int,
        flags: int,
        data: bytes,
        missing: int,
        place: Place,
        time: Moment | None,
    ) -> Sequence[Item]:
        stream = self._streams.get(key)
        if (
            stream is not None
            and (stream.expected == sequence or not data)
            and flags & _CONTROL == _ACK
            and not missing
            and stream.ack is not None
            and (stream.peer is None or not stream.peer.waiting)
        ):
            self._streams.move_to_end(key)
            stream.ack = ack
            items: list[Item] = []
            if data:
                stream.position += len(data)
                stream.expected = stream.position & MASK
                stream.last = origin = Origin(place, time, stream.sender, stream.receiver)
                items = [Piece(data, origin, stream.flow)]
        else:
            items = []
            stream = stream or self._open(key, sequence, flags, items)
            self._streams.move_to_end(key)
            origin = Origin(place, time, stream.sender, stream.receiver)
            self._take(stream, sequence, ack, flags, data, missing, origin, items)
        if self._holding:
            self._arrivals += 1
            return self._expire(time, items)
        return items

    def flush(self) -> list[Item]:
        """Ends every grace now."""
        return list(_by_frame([self._give_up(stream) for stream in list(self._graces)]))

    def close(self) -> Iterator[Item]:
        rests: list[list[Item]] = []
        for stream in self._streams.values():
            for part in filter(None, (stream.earlier, stream)):
                rests.append([])
                part.drain(rests[-1])
        return _by_frame(rests)

    def _take(
        self,
        stream: Stream,
        sequence: int,
        ack: int,
        flags: int,
        data: bytes,
        missing: int,
        origin: Origin,
        items: list[Item],
    ) -> None:
        if flags & _RST:
            _note_end(stream, origin)
            for side in filter(None, (stream, stream.peer)):
                side.reset = True
                self._advance(side, origin.time, items)
            return
        size = len(data) + missing
        if flags & _SYN:
            sequence += 1
            stream = self._synchronise(stream, sequence, origin, items)
        elif (size or flags & _FIN) and _is_foreign(stream, sequence):
            former = stream.former
            if not size or 0 <= distance(former.start, sequence) < len(former):
                return
            self._drain(stream, items)
            if stream.last and not stream.ended:
                items.append(Gap(stream.flow, origin, "the capture lacks many bytes, or a SYN"))
            stream = self._restart(stream, items)
        _note_start(stream, flags, size, origin)
        if flags & _FIN:
            _note_end(stream, origin)
        if flags & _ACK:
            if stream.ack is None:
                stream.first_ack = ack
            stream.ack = ack
            if stream.peer and stream.peer.waiting:
                self._advance(stream.peer, origin.time, items)
        if size or flags & _FIN:
            if stream.is_blank:
                stream.position = sequence
            start, fin = stream.locate(sequence), bool(flags & _FIN)
            probe = size == 1 and flags & _CONTROL == _ACK
            probe = probe and (
                not flags & _PSH or data == b"\0" or stream.acknowledged == start + 1
            )
            segment = Segment(start, self._arrivals, data, missing, fin, probe, origin)
            if stream.first is not None and start < stream.first and size > 1 and not stream.syn:
                self._precede(stream, stream.first, segment, items)
            stream.hold(segment)
        self._advance(stream, origin.time, items)

    def _open(self, key: bytes, sequence: int, flags: int, items: list[Item]) -> Stream:
        peer = self._streams.get(reverse(key))
        if peer and flags & _CONTROL == _SYN and peer.ack is not None:
            # The peer is of an older connection, unless its answer to this SYN was recorded first.
            answered = 0 < distance(sequence, peer.ack) <= _FIRST_WINDOW
            peer = peer if answered else self._restart(peer, items)
        stream = self._streams[key] = Stream(key, peer)
        if peer:
            stream.peer, peer.peer = peer, stream
        if len(self._streams) > lane.MAX_FLOWS:
            self._evict(self._streams.popitem(last=False)[1], items)
        return stream

    def _evict(self, stream: Stream, items: list[Item]) -> None:
        self._drain(stream, items)
        if stream.last and not stream.ended:
            words = f"ended early: at most {lane.MAX_FLOWS} are followed at once"
            self._tally.add(ProblemKind.NOTICE, stream.last, "idle TCP stream", words)
        self._end(stream, items)
        if stream.peer:
            stream.peer.peer = None

    def _synchronise(self, stream: Stream, start: int, origin: Origin, items: list[Item]) -> Stream:
        """Gives the stream that a SYN belongs to. `start` is the number of its first byte."""
        if stream.first is None:
            ahead = distance(start, stream.waiting[0].start) if stream.waiting else 0
            same = 0 <= ahead <= _FIRST_WINDOW and not stream.ended
        else:
            # Small devices start every connection with the same number.
            patience = _COPY_SECONDS if stream.ended else _SYN_RETRY_SECONDS
            since = apart(stream.syn.time, origin.time) if stream.syn else 0
            same = not distance(stream.first, start) and since <= patience
        if not same:
            stream = self._restart(stream, items)
        if stream.first is None:
            stream.first = stream.position = stream.locate(start)
            self._graces.pop(stream, None)
        stream.syn = stream.syn or origin
        return stream

    def _restart(self, old: Stream, items: list[Item]) -> Stream:
        """Ends a connection, and gives this direction of the next between the same ports."""
        stream = self._succeed(old, None, items)
        if old.peer:
            peer = self._succeed(old.peer, stream, items)
            stream.peer, peer.peer = peer, stream
        return stream

    def _succeed(self, old: Stream, peer: Stream | None, items: list[Item]) -> Stream:
        self._end(old, items)
        stream = self._streams[old.key] = Stream(old.key, peer)
        if old.first is not None:
            stream.former = range(old.first, old.position)
        return stream

    def _precede(self, stream: Stream, first: int, segment: Segment, items: list[Item]) -> None:
        """Bytes from before those that were given first make a flow of their own."""
        earlier = stream.earlier = stream.earlier or Stream(stream.key, stream)
        data = segment.data[: first - segment.start]
        missing = min(segment.missing, first - segment.start - len(data))
        if earlier.first is not None and segment.start < earlier.first:
            self._tally.unreadable(segment.origin, "TCP data came long after what follows it")
        earlier.hold(segment._replace(data=data, missing=missing, fin=False))
        self._advance(earlier, segment.origin.time, items)

    def _advance(self, stream: Stream, time: Moment | None, items: list[Item]) -> None:
        """Gives what is in order, and starts a grace if the rest is not likely to come."""
        acknowledged = stream.acknowledged if stream.waiting else None
        if stream.first is None and acknowledged is not None:
            head = stream.waiting[0]
            if head.start <= acknowledged <= head.start + _FIRST_WINDOW:
                stream.leap(items)  # The peer has all before it, so none of that is sent again.
        stream.advance(items)
        if stream.waiting and stream not in self._graces:
            start = stream.waiting[0].start
            if stream.reset:
                self._graces[stream] = time, self._arrivals, start + MAX_JUMP
            elif stream.first is None:
                self._graces[stream] = time, self._arrivals, start
            elif acknowledged is not None and acknowledged >= start:
                self._graces[stream] = time, self._arrivals, acknowledged
        self._account(stream)

    def _expire(self, time: Moment | None, items: list[Item]) -> list[Item]:
        overdue = []
        while self._graces:
            stream = next(iter(self._graces))
            since, arrivals, _ = self._graces[stream]
            if self._arrivals - arrivals <= GRACE_SEGMENTS and apart(since, time) <= GRACE_SECONDS:
                break
            overdue.append(self._give_up(stream))
            self._advance(stream, time, overdue[-1])
        if overdue:
            items += _by_frame(overdue)
        while self._held > MAX_HELD:
            stream = next(iter(self._holding))
            stream.leap(items)
            self._account(stream)
        return items

    def _give_up(self, stream: Stream) -> list[Item]:
        items: list[Item] = []
        _, _, limit = self._graces.pop(stream)
        while stream.waiting and stream.waiting[0].start <= limit:
            stream.leap(items)
        self._account(stream)
        return items

    def _drain(self, stream: Stream, items: list[Item]) -> None:
        while stream.waiting:
            stream.leap(items)
        self._account(stream)

    def _end(self, stream: Stream, items: list[Item]) -> None:
        for part in filter(None, (stream.earlier, stream)):
            part.end(items)
            self._account(part)

    def _account(self, stream: Stream) -> None:
        self._held += stream.held - self._holding.get(stream, 0)
        if stream.held:
            self._holding[stream] = stream.held
        else:
            self._holding.pop(stream, None)
            self._graces.pop(stream, None)


def _note_start(stream: Stream, flags: int, size: int, origin: Origin) -> None:
    """A connection is set up by the last ACK of its handshake, or else by its SYN."""
    connection = stream.flow.connection
    if flags & _CONTROL == _SYN | _ACK:
        connection.both_ways = connection.opened is not None
    elif stream.syn and stream.ack is None and not (size or stream.last or flags & _FIN):
        connection.opened = origin


def _note_end(stream: Stream, origin: Origin) -> None:
    connection = stream.flow.connection
    connection.closed = connection.closed or origin


def _is_foreign(stream: Stream, sequence: int) -> bool:
    if stream.is_blank:
        return False
    ahead = distance(stream.position, sequence)
    if abs(ahead) > MAX_JUMP or (stream.finished and ahead > 0):
        return True
    # A keep-alive stands one before the first byte.
    return bool(stream.syn) and stream.position + ahead < (stream.first or 0) - 1


def _by_frame(runs: Iterable[list[Item]]) -> Iterator[Item]:
    """Merges the items of several streams as their frames came, each stream in its own order."""
    return heapq.merge(*filter(None, runs), key=_frame_number)


def _frame_number(item: Item) -> int:
    return item.origin.place.number if isinstance(item, Piece | Gap) else 0
