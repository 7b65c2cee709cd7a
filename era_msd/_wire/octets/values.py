"""What the C executor asks Python for: the rare conversions, and the wording of errors."""

import codecs
from enum import IntEnum, IntFlag

from era_msd._wire.buffers import view
from era_msd._wire.enums import forget
from era_msd._wire.octets.faults import UNKNOWN, decode_error, encode_error, reason
from era_msd._wire.octets.frame import check
from era_msd._wire.octets.plan import SUBRECORD

__all__ = [
    "SUBRECORD",
    "UNKNOWN",
    "check",
    "decode_error",
    "encode_error",
    "member",
    "reason",
    "text_data",
    "text_value",
    "view",
]

# CP-1251 leaves 0x98 unassigned, and terminals send it. It stands for U+0098, as on the web.
_CP1251 = "".join(bytes([octet]).decode("cp1251", "ignore") or chr(octet) for octet in range(256))
_CP1251_CODES = codecs.charmap_build(_CP1251)


def text_value(data: bytes) -> str:
    return codecs.charmap_decode(data, "strict", _CP1251)[0]


def text_data(text: str) -> bytes | int:
    """The text in CP-1251, or the index of the first character that is not in it."""
    try:
        return codecs.charmap_encode(text, "strict", _CP1251_CODES)[0]
    except UnicodeEncodeError as error:
        return error.start


def member(enum: type[IntEnum] | type[IntFlag], number: int) -> int:
    """A number that its enumeration lacks stays an int."""
    try:
        found = enum(number)
    except ValueError:
        return number
    forget(found)
    return found
