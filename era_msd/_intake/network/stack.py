"""The way of a frame through its layers, to the payload of TCP or UDP."""

import struct
from collections.abc import Iterable, Sequence
from struct import Struct

from era_msd._intake.network import ip, links
from era_msd._intake.network.fragments import Fragments
from era_msd._intake.network.tally import Tally
from era_msd._intake.network.tcp import Tcp
from era_msd._intake.network.udp import Udp
from era_msd._intake.origin import Moment, Origin, Place
from era_msd._intake.pieces import Item, Skip
from era_msd._intake.problems import ProblemKind

MAX_TUNNELS = 8
"""How many IP packets may stand around the innermost."""

_TCP = Struct(">4sIIBB").unpack_from
_UDP = Struct(">HHH2x").unpack_from
_IN_IP = {ip.IN_IPV4: links.IPV4, ip.IN_IPV6: links.IPV6, ip.MPLS: links.MPLS}
_CARRYING = {ip.TCP, ip.UDP, ip.GRE, *_IN_IP, *ip.EXTENSIONS}
# Nearly every frame is TCP in plain IPv4, whose headers one call can read. With each link type
# stands where the IP packet starts.
_USUAL = {
    link: (Struct(f">{header}BxH2xHxB2x12sIIBB").unpack_from, struct.calcsize(f">{header}"))
    for link, header in {links.ETHERNET: "12xH", links.SLL: "14xH", links.SLL2: "H18x"}.items()
}


class Network:
    """The frames of one file."""

    def __init__(self) -> None:
        self._tally = Tally()
        self._fragments = Fragments(self._tally)
        self._tcp = Tcp(self._tally)
        self._udp = Udp()
        self._snap = 0

    def add(
        self, data: bytes, link: int, place: Place, time: Moment | None, length: int | None = None
    ) -> Sequence[Item]:
        """Takes a frame of a LINKTYPE, and its length on the wire if that is known."""
        usual, size = _USUAL.get(link), len(data)
        if usual is not None and size >= 54:
            unpack, at = usual
            kind, first, total, fragment, protocol, key, sequence, ack, words, flags = unpack(data)
            start, end = at + 20 + (words >> 4) * 4, at + total
            if (
                kind == 0x0800
                and first == 0x45
                and protocol == 6
                and not fragment & 0x3FFF
                and words >= 0x50
                and start <= end <= size
            ):
                return self._tcp.add(key, sequence, ack, flags, data[start:end], 0, place, time)
        if link not in links.LINKS:
            self._tally.unreadable(Origin(place, time), f"link type {link} is not supported")
            return ()
        end = ip.UNKNOWN_END if length is None else max(length, size)
        return self._descend(data, link, end, place, time)

    def flush(self) -> Sequence[Item]:
        """Gives what waits only in case of a late frame. It is for a pause in live input."""
        return self._tcp.flush()

    def close(self) -> Iterable[Item]:
        """Gives all that still waits, and then the counts of what could not be read."""
        self._fragments.close()
        return [*self._tcp.close(), *self._tally.problems()]

    def _descend(
        self, data: bytes, link: int, end: int, place: Place, time: Moment | None
    ) -> Sequence[Item]:
        """`end` is where the present layer ended on the wire. `data` never goes past it."""
        captured = len(data)
        try:
            kind, at = links.LINKS[link](data, 0)
            for _ in range(MAX_TUNNELS + 1):
                kind, at = links.unwrap(kind, data, at)
                if kind != links.IPV4 and kind != links.IPV6:
                    return (Skip(Origin(place, time), "frame"),)
                header = ip.version_4 if kind == links.IPV4 else ip.version_6
                addresses, protocol, identity, fragment, at, end = header(data, at, end)
                data = data[:end]
                if fragment and protocol in _CARRYING:
                    packet, origin = (addresses, protocol, identity), Origin(place, time)
                    whole = self._fragments.add(packet, fragment, data[at:], end - at, origin)
                    if whole is None:
                        return ()
                    (data, end), at = whole, 0
                protocol, at = ip.after_extensions(protocol, data, at)
                if protocol == ip.TCP:
                    ports, sequence, ack, words, flags = _TCP(data, at)
                    start = at + (words >> 4) * 4
                    if not at + 20 <= start <= end:
                        raise ValueError("the header has an impossible length")
                    if len(data) < start < end:
                        self._count_cut(captured, place, time)
                    payload = data[start:]
                    missing = end - start - len(payload)
                    key = addresses + ports
                    break
                if protocol == ip.UDP:
                    source, target, size = _UDP(data, at)
                    if size and not 8 <= size <= end - at:
                        raise ValueError("the datagram has an impossible length")
                    end = at + size if size else end
                    data = data[:end]
                    if not (inner := links.udp_tunnel(source, target, data, at + 8, end)):
                        return self._datagram(addresses, identity, data, at, end, place, time)
                    kind, at = inner
                elif protocol == ip.GRE:
                    kind, at = links.gre(data, at)
                else:
                    kind = _IN_IP.get(protocol, links.OTHER)
            else:
                if kind == links.OTHER:
                    return (Skip(Origin(place, time), "frame"),)
                self._tally.unreadable(Origin(place, time), f"more than {MAX_TUNNELS} tunnels")
                return ()
        except (IndexError, struct.error, ValueError) as error:
            if end > len(data) and not isinstance(error, ValueError):
                self._count_cut(captured, place, time)
            else:
                self._tally.unreadable(Origin(place, time), "a header is malformed")
            return ()
        return self._tcp.add(key, sequence, ack, flags, payload, missing, place, time)

    def _datagram(
        self,
        addresses: bytes,
        identity: int,
        data: bytes,
        at: int,
        end: int,
        place: Place,
        time: Moment | None,
    ) -> Sequence[Item]:
        key, payload = addresses + data[at : at + 4], data[at + 8 :]
        if time is not None and self._udp.is_copy(key, identity, data[:at], payload, time):
            return ()
        return self._udp.add(key, payload, end - len(data), place, time)

    def _count_cut(self, captured: int, place: Place, time: Moment | None) -> None:
        # The first size stands for all, so that there is one problem.
        self._snap = self._snap or captured
        words = f"cannot be read: the snap length of {self._snap} bytes cuts the headers"
        self._tally.add(ProblemKind.LOST, Origin(place, time), "frame", words)
