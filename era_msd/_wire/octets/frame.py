"""The frame of an EGTS packet: its two lengths and its two checksums. GOST R 54619, 5.6.1."""

from binascii import crc_hqx

from era_msd._wire.describe import counted
from era_msd._wire.octets.results import ResultCode
from era_msd.errors import DecodeError

Octets = bytes | bytearray

MAX_BODY = 65535
MAX_HEADER = 16
_ROUTED = 0x20


def _crc8_of(octet: int) -> int:
    for _ in range(8):
        octet = (octet << 1 ^ (0x31 if octet & 0x80 else 0)) & 0xFF
    return octet


_CRC8 = bytes(map(_crc8_of, range(256)))


def crc8(data: Octets) -> int:
    crc = 0xFF
    for octet in data:
        crc = _CRC8[crc ^ octet]
    return crc


def crc16(data: Octets) -> int:
    return crc_hqx(data, 0xFFFF)


def _error(code: ResultCode, name: str, offset: int, cause: str) -> DecodeError:
    return DecodeError(cause, standard_name=name, offset=offset, result_code=code)


def header_size(flags: int) -> int:
    return 16 if flags & _ROUTED else 11


def packet_size(head: Octets, last_version: int) -> int | None:
    """The size of the packet that starts so, or None if its header is sound as far as it goes.

    The error depends only on the bytes up to the fault, so not on how a stream is cut.
    """
    if len(head) > 0 and not 1 <= head[0] <= last_version:
        cause = f"is {head[0]}, and must be 1{' or 2' if last_version > 1 else ''}"
        hint = ", unless the packet fits version 2" if head[0] == 2 else ""
        raise _error(ResultCode.UNS_PROTOCOL, "PRV", 0, cause + hint)
    if len(head) > 2 and head[2] >> 6:
        raise _error(ResultCode.UNS_PROTOCOL, "PRF", 2, f"is {head[2] >> 6}, and must be 0")
    if len(head) <= 3:
        return None
    size = header_size(head[2])
    if head[3] != size:
        cause = (
            f"is {head[3]}, but a header {'with' if size > 11 else 'without'} a route has {size}"
        )
        raise _error(ResultCode.INC_HEADERFORM, "HL", 3, cause)
    if len(head) < size:
        return None
    if head[size - 1] != (expected := crc8(head[: size - 1])):
        cause = f"the header checksum is {head[size - 1]:02X}, and should be {expected:02X}"
        raise _error(ResultCode.HEADERCRC_ERROR, "HCS", size - 1, cause)
    body = head[5] | head[6] << 8
    return size + body + 2 if body else size


def packet_id(head: Octets) -> int:
    return head[7] | head[8] << 8


def is_response(head: Octets) -> bool:
    return head[9] == 0


def cut_short(have: int, size: int | None) -> DecodeError:
    if size is None:
        cause = f"cut short: the header ends after {counted(have, 'byte')}"
        error = _error(ResultCode.INC_HEADERFORM, "", have, cause)
    else:
        cause = f"cut short: the packet has {have} of its {size} bytes"
        error = _error(ResultCode.INVDATALEN, "", have, cause)
    error._cut_short = True
    return error


def check_body(checksum: Octets, expected: int, offset: int) -> None:
    if (sent := int.from_bytes(checksum, "little")) != expected:
        cause = f"the data checksum is {sent:04X}, and should be {expected:04X}"
        raise _error(ResultCode.DATACRC_ERROR, "SFRCS", offset, cause)


def check(data: bytes, last_version: int) -> int:
    """Check a whole packet, and tell where its body ends."""
    size = packet_size(data, last_version)
    if size is None or len(data) < size:
        raise cut_short(len(data), size)
    if len(data) > size:
        cause = f"the packet is followed by {counted(len(data) - size, 'more byte')}"
        raise _error(ResultCode.INVDATALEN, "", size, cause)
    end = size if size == data[3] else size - 2
    if end < size:
        check_body(data[end:], crc16(data[data[3] : end]), end)
    if data[9] > 2:
        raise _error(ResultCode.UNS_TYPE, "PT", 9, f"{data[9]} is no type of packet")
    return end


def seal(packet: bytearray) -> bytes:
    """Fill in the lengths and the checksums."""
    size = packet[3] = header_size(packet[2])
    body = packet[size:]
    packet[5:7] = len(body).to_bytes(2, "little")
    packet[size - 1] = crc8(packet[: size - 1])
    return bytes(packet + crc16(body).to_bytes(2, "little") if body else packet)
