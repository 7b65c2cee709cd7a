"""The header of an EGTS packet, whose checksum is the best sign of a message among other bytes."""

import re

from era_msd._wire.octets import frame
from era_msd._wire.patterns import lazy
from era_msd.errors import DecodeError

_HEADER = lazy(rb"[\x01\x02](?=.(?:[\x00-\x1f]\x0b|[\x20-\x3f]\x10))", re.S)
_CUT_HEADER = lazy(
    rb"[\x01\x02](?:.(?:[\x00-\x1f](?:\x0b.{0,6})?|[\x20-\x3f](?:\x10.{0,11})?)?)?\Z", re.S
)


def packet_size(data: bytes, at: int = 0) -> int | None:
    """The size of the packet that starts there, if its header is whole and sound."""
    if not _HEADER.match(data, at):
        return None
    try:
        return frame.packet_size(data[at : at + frame.MAX_HEADER], 2)
    except DecodeError:
        return None


def has_header(data: bytes) -> bool:
    return any(packet_size(data, found.start()) for found in _HEADER.finditer(data))


def is_cut_header(data: bytes) -> bool:
    return _CUT_HEADER.match(data) is not None


def ends_in_header(data: bytes) -> bool:
    """Whether the last bytes could be the first of a header."""
    return _CUT_HEADER.search(data, max(len(data) - frame.MAX_HEADER, 0)) is not None
