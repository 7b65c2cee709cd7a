"""Who sent the bytes of a line, and on which connection, by the words around them."""

import re
from enum import Enum, auto
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from msgspec import Struct

from era_msd._intake import times
from era_msd._intake.origin import Origin, Place
from era_msd._intake.pieces import Connection, End, Flow, Medium
from era_msd._intake.spelling.notation import normalised
from era_msd._wire import endings
from era_msd._wire.patterns import lazy

MAX_CONNECTIONS = 131072
"""Of one log or table. Past that the least recent is forgotten."""
_MAX_FLOWS = 256
"""Of one connection. Lines with different labels do not continue one another."""


class Way(Enum):
    """As whoever wrote the log sees it."""

    IN = auto()
    OUT = auto()


class Peers(NamedTuple):
    """What a line or a row says.

    Attributes:
        name: What tells its connection from others.
        known: Whether that is one connection for sure. Many units may share an address.
        way: What tells the directions apart.
    """

    name: tuple[str, ...] = ()
    known: bool = False
    way: object = None
    sender: str | None = None
    receiver: str | None = None


_ADDRESS = lazy(
    r"""\(' (?P<host>[\da-fA-F.:]{3,45}) ',\ (?P<port>\d{1,5})
    | \[ (?![\d.]++:\d++\]) (?P<host6>[\da-fA-F:.]{3,45}) \] (?: :(?P<port6>\d{1,5}) )?
    | (?<![\w.]) (?P<host4>(?:\d{1,3}\.){3}\d{1,3})
        (?: (?: [:.] | "?,?\ "?\w{0,8}port"?[\ =:]{1,2}"? ) (?P<port4>\d{1,5}) \b )?
    | (?<![\w:]) (?P<bare6>(?:[\da-fA-F]{0,4}:){2,7}[\da-fA-F]{1,4}) (?![\w:.])""",
    re.VERBOSE | re.ASCII,
)
_IN = normalised("rx|rcv|recv|receive[ds]?|read|in|inbound|incoming|got|принят[оы]?|получен[оы]?")
_OUT = normalised("tx|snd|sen[dt]|sending|write|wrote|out|outbound|outgoing|отправлен[оы]?")
_WAY = lazy(rf"(?i)(?<![^\W_])(?:({_IN})|({_OUT}))(?![^\W_])")
_ARROW = lazy(r"(?<![\w<=-])(?:<+[-=]*|[-=]*>+)(?![\w>=-])|->|<-|\bpeer[01](?=_\d)")
_SENDS = lazy(r"(?i)(?:\b(?:from|src|source|sender|от)\W{0,3}|<[-=]*\s*/?)$")
_RECEIVES = lazy(r"(?i)(?:\b(?:to|dst|dest|destination|receiver)\W{0,3}|>\s*/?)$")
_LOCAL = lazy(r"(?i)\b(?:L|local\w{0,5}|listen\w{0,3}|server)\W{1,3}$")
_VALUE = r"[ _.-]?(?:id)?[\"']?[ =:#(\[-]{0,3}[\"']?((?=[\w-]{0,40}\d)[\w-]{1,40})(?![\w.:]?\w)"
_SESSION = lazy(
    rf"(?i)\b(?:conn(?:ection)?|sess(?:ion)?|sid|cid|sock(?:et)?|fd|channel|client){_VALUE}"
)
_UNIT = lazy(rf"(?i)\b(?:unit|dev(?:ice)?|terminal|tid|imei|tracker|object|oid){_VALUE}")
_TAG = lazy(
    r"(?<!\w)\[(?:id: )?(?:0x)?([TU]?[0-9a-fA-F]{8}(?:(?:-[0-9a-fA-F]{4}){4}[0-9a-fA-F]{8})?)[]:,]"
)
"""The id of a session as Traccar and Netty write it, or a UUID."""
_IMEI = lazy(r"(?<![\w.=])(\d{15})(?![\w.])")
_ARROWS = str.maketrans({"→": "->", "⇒": "->", "←": "<-", "⇐": "<-", "«": "<<", "»": ">>"})
_TURNOVER = lazy(r"(?i)\b(?:(?:dis)?connected|closed|accepted|new (?:connection|client))\b")
_REMARK = lazy(r"# conn=(s[\da-f]+-\d+) (?:opened by (\S+)|ended: (.*)), at ([\d.]+)")
"""What `serve --log` says of a connection."""


@lru_cache(maxsize=4096)
def address(host: str, port: str | None = None) -> str | None:
    """In the one form that origins have, or None if it is no IP address."""
    try:
        parsed = ip_address(host)
    except ValueError:
        return None
    parsed = getattr(parsed, "ipv4_mapped", None) or parsed
    if not port:
        return str(parsed)
    return f"[{parsed}]:{port}" if parsed.version == 6 else f"{parsed}:{port}"


def has_port(text: str | None) -> bool:
    return text is not None and (text.count(":") == 1 or "]:" in text)


def _address_of(found: re.Match[str]) -> str | None:
    host = found["host"] or found["host6"] or found["host4"] or found["bare6"]
    return address(host, found["port"] or found["port6"] or found["port4"])


def address_in(cell: str) -> str | None:
    """The address that a cell is."""
    found = _ADDRESS.fullmatch(cell.lstrip("/").removeprefix("::ffff:").removesuffix(")"))
    return _address_of(found) if found else None


def way_in(text: str) -> Way | None:
    """By the last word for one."""
    words = _WAY.findall(text)
    return (Way.IN if words[-1][0] else Way.OUT) if words else None


def between(
    sender: str | None, receiver: str | None, way: object, session: str = "", unit: str = ""
) -> Peers:
    """A session's id names a connection best, then an address with a port, then a unit's id."""
    ends = tuple(sorted(filter(None, (sender, receiver))))
    way = (way, sender) if len(ends) == 2 else way
    if session:
        return Peers(("session", session), True, way, sender, receiver)
    if ends and all(map(has_port, ends)):
        return Peers(ends, True, way, sender, receiver)
    return Peers((*ends, unit) if unit else ends, bool(unit), way, sender, receiver)


def peers_in(text: str) -> Peers:
    """Of a line of a log, from which the bytes and the timestamp are gone."""
    text = text if text.isascii() else text.translate(_ARROWS)
    way, arrows = way_in(text), _ARROW.findall(text)
    sender = receiver = None
    others: list[str] = []
    placed = True
    for found in _ADDRESS.finditer(text):
        before = text[: found.start()]
        name = _address_of(found)
        if not name or _LOCAL.search(before) or name.startswith(("0.0.0.0", "[::]")):
            continue
        if _SENDS.search(before):
            sender = sender or name
        elif _RECEIVES.search(before):
            receiver = receiver or name
        else:
            others.append(name)
    if others and (sender or receiver):
        sender, receiver = sender or others[0], receiver or others[0]
    elif len(others) == 1 and (way or not arrows):
        sender, receiver = (None, others[0]) if way is Way.OUT else (others[0], None)
    elif others:
        # Whether an arrow after one address shows the way to it or to the log, nothing tells.
        sender, receiver, placed = others[0], others[-1] if others[1:] else None, False
    ids = [pattern.search(text) for pattern in (_SESSION, _TAG, _UNIT, _IMEI)]
    session, tag, unit, imei = (found[1] if found else "" for found in ids)
    named = has_port(sender) or has_port(receiver)
    key = (way, bool(sender), bool(receiver), *arrows)
    peers = between(sender, receiver, key, session or ("" if named else tag), unit or imei)
    return peers if placed else peers._replace(sender=None, receiver=None)


def tells_way(text: str) -> bool:
    return bool(way_in(text) or _ARROW.search(text))


class Link(Struct, eq=False):
    """A connection, as long as the log has not said that it is closed."""

    connection: Connection
    flows: dict[object, Flow]
    open: bool = True


class Links:
    """The connections of one log or table."""

    def __init__(self) -> None:
        self._links: dict[tuple[str, ...], Link] = {}

    def link(self, peers: Peers) -> Link:
        link = self._links.pop(peers.name, None) or Link(Connection(peers.known), {})
        self._links[peers.name] = link
        if len(self._links) > MAX_CONNECTIONS:
            self._links.pop(next(iter(self._links))).open = False
        return link

    def flow(self, peers: Peers, label: str, medium: Medium) -> Flow:
        link, key = self.link(peers), (peers.way, label)
        if key not in link.flows:
            if len(link.flows) >= _MAX_FLOWS:
                link.flows.popitem()
            link.flows[key] = Flow(medium, link.connection, peers.way)
        return link.flows[key]

    def note(self, comment: str, place: Place) -> None:
        """Keep the start or the end of a connection, if the comment is of our own server."""
        if not (found := _REMARK.fullmatch(comment)):
            return
        session, opener, reason, at = found.groups()
        connection = self.link(between(None, None, None, session)).connection
        time = times.from_epoch(at)
        if opener:
            connection.opened, connection.both_ways = Origin(place, time, address_in(opener)), True
            return
        peer = connection.opened.sender if connection.opened else None
        if reason.startswith(endings.FAILED):
            peer = None
        ends = (peer, None) if reason.startswith(endings.PEER_CLOSED) else (None, peer)
        connection.closed = Origin(place, time, *ends)

    def ended_by(self, text: str) -> list[End]:
        """After a line that tells of a connection's start or end, its name is another's."""
        if not self._links or not _TURNOVER.search(text):
            return []
        peers = peers_in(text)
        if not (peers.known and (link := self._links.pop(peers.name, None))):
            return []
        link.open = False
        return [End(flow) for flow in link.flows.values()]
