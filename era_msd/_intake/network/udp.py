"""UDP datagrams, sorted into flows."""

from collections import OrderedDict

from era_msd._intake import sip_framing
from era_msd._intake.network import lane
from era_msd._intake.network.clock import apart
from era_msd._intake.network.ip import reverse
from era_msd._intake.network.lane import Lane
from era_msd._intake.origin import Moment, Origin, Place
from era_msd._intake.pieces import End, Item, Piece

COPY_SECONDS = 0.1
"""How close in time two sightings of one datagram are. SIP, the quickest, repeats after 0.5 s."""
_REMEMBERED = 4096


class Udp:
    def __init__(self) -> None:
        self._lanes: OrderedDict[bytes, Lane] = OrderedDict()
        self._recent: OrderedDict[tuple[bytes, int, int], tuple[Moment, int]] = OrderedDict()

    def is_copy(self, key: bytes, identity: int, headers: bytes, data: bytes, time: Moment) -> bool:
        """Whether this datagram has just been seen at another interface.

        With no IP id to tell a copy from a repeat, the headers must show another way.
        """
        mark, way = (key, identity, hash(data)), hash(headers)
        seen = self._recent.get(mark)
        if seen and (identity or way != seen[1]) and apart(seen[0], time) <= COPY_SECONDS:
            return True
        self._recent[mark] = time, way
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        return False

    def add(
        self, key: bytes, data: bytes, missing: int, place: Place, time: Moment | None
    ) -> list[Item]:
        items: list[Item] = []
        if this := self._lanes.get(key):
            self._lanes.move_to_end(key)
        else:
            this = self._lanes[key] = Lane(key, self._lanes.get(reverse(key)))
            if len(self._lanes) > lane.MAX_FLOWS:
                items.append(End(self._lanes.popitem(last=False)[1].flow))
        origin = Origin(place, time, this.sender, this.receiver)
        if data:
            items += [Piece(part, origin, this.flow) for part in sip_framing.in_datagram(data)]
        if missing:
            items.append(this.cut(origin, len(data), missing))
        return items
