"""The values of commands and parameters: GOST R 54619, table 2, and the character sets."""

import math
import struct
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from era_msd._wire.describe import shown
from era_msd._wire.enums import OpenEnum
from era_msd._wire.octets.values import text_data, text_value
from era_msd.errors import EncodeError


class Charset(OpenEnum):
    """CHS. The texts give no encoding for JIS, nor a byte order for UCS2 without its mark."""

    CP1251 = 0
    ASCII = 1
    BINARY = 2
    LATIN_1 = 3
    BINARY_4 = 4
    JIS = 5
    CYRILLIC = 6
    HEBREW = 7
    UCS2 = 8


_ENCODINGS = {
    Charset.ASCII: "ascii",
    Charset.LATIN_1: "latin-1",
    Charset.CYRILLIC: "iso8859-5",
    Charset.HEBREW: "iso8859-8",
    Charset.UCS2: "utf-16",
}


def read_text(data: bytes, charset: Charset | None) -> str | None:
    """The text, or None if the bytes are none. UCS2 needs a byte-order mark."""
    if not charset:
        return text_value(data)
    marked = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    if charset not in _ENCODINGS or (charset == Charset.UCS2 and not marked):
        return None
    try:
        return data.decode(_ENCODINGS[charset])
    except UnicodeDecodeError:
        return None


def write_text(text: object, charset: Charset | None) -> bytes:
    if not isinstance(text, str):
        raise EncodeError(f"expected a str, got {shown(text)}", field="value")
    name = Charset(charset or 0).name
    if charset and charset not in _ENCODINGS:
        raise EncodeError(f"text cannot be written in {name}; give bytes", field="value")
    try:
        data = text.encode(_ENCODINGS[charset]) if charset else text_data(text)
    except UnicodeEncodeError as error:
        data = error.start
    if isinstance(data, int):
        raise EncodeError(f"character {data + 1} is not in {name}", field="value")
    return data


class MsdTransport(OpenEnum):
    ANY = 0
    VOICE = 1
    SMS = 2
    PACKET_DATA = 3
    """Only order 285 has it."""


class MsdRequest(NamedTuple):
    """The value of ECALL_MSD_REQ. A `message_id` of 0 asks for a new message."""

    message_id: int = 0
    transport: MsdTransport = MsdTransport.ANY


CommandValue = bytes | bytearray | str | float | Sequence[int] | Sequence[str] | None


class DataType(Enum):
    """The value of each is its format for `struct`, where it has one."""

    NONE = ""
    BOOLEAN = "?"
    BYTE = "B"
    USHORT = "H"
    INT = "i"
    FLOAT = "f"
    MSD_REQUEST = "iB"
    INTS = "ints"
    STRING = "string"
    STRINGS = "strings"
    BINARY = "binary"


def read_value(kind: DataType, data: bytes, charset: Charset | None) -> CommandValue:
    """The value, or None if the bytes are not of its type."""
    if kind is DataType.BINARY:
        return data
    if kind in (DataType.STRING, DataType.STRINGS):
        if (text := read_text(data, charset)) is None:
            return None
        if kind is DataType.STRING:
            return text.rstrip("\0")
        return tuple(text.removesuffix("\0").split("\0")) if text else ()
    layout = f"<{len(data) // 4}i" if kind is DataType.INTS else f"<{kind.value}"
    if kind is DataType.NONE or struct.calcsize(layout) != len(data):
        return None
    numbers = struct.unpack(layout, data)
    if kind is DataType.MSD_REQUEST:
        return MsdRequest(numbers[0], MsdTransport(numbers[1]))
    if kind is DataType.FLOAT:
        return _shortest(numbers[0], data)
    if kind is DataType.BOOLEAN and data[0] > 1:
        return None
    return numbers if kind is DataType.INTS else numbers[0]


def _shortest(number: float, data: bytes) -> float | None:
    """The decimal that was meant: 1.8, and not 1.7999999523."""
    if not math.isfinite(number):
        return None
    decimals = (float(f"{number:.{digits}g}") for digits in range(1, 10))
    return next((d for d in decimals if abs(d) < 3.4e38 and struct.pack("<f", d) == data), number)


def write_value(kind: DataType, value: object, charset: Charset | None) -> bytes:
    """Bytes are taken as they are, for any type."""
    if isinstance(value, bytes | bytearray):
        return bytes(value)
    if kind is DataType.STRING:
        return write_text(value, charset)
    if kind is DataType.NONE and value is None:
        return b""
    try:
        if isinstance(value, tuple | list):
            if kind is DataType.STRINGS and not any("\0" in text for text in value):
                return write_text("".join(text + "\0" for text in value), charset)
            if kind is DataType.INTS:
                return struct.pack(f"<{len(value)}i", *value)
            if kind is DataType.MSD_REQUEST:
                return struct.pack("<iB", *value)
        if len(kind.value) == 1 and (kind is not DataType.BOOLEAN or value in (True, False)):
            return struct.pack(f"<{kind.value}", value)
    except (struct.error, OverflowError, TypeError):
        pass
    wanted = "no value" if kind is DataType.NONE else f"a value of type {kind.name}"
    raise EncodeError(f"expected {wanted}, got {shown(value)}", field="value")
