"""Likely causes of a broken message. Each is named only if undoing it fits the bytes."""

from collections.abc import Iterator

import era_msd
from era_msd._msd.additional import SCHEMAS
from era_msd._msd.values import UNKNOWN_MAS
from era_msd._wire.octets import frame
from era_msd._wire.octets.results import ResultCode
from era_msd.errors import DecodeError


def _plausible(data: bytes) -> era_msd.Msd | None:
    try:
        msd, length = era_msd.decode_prefix(data)
    except DecodeError:
        return None
    placed = msd.position or msd.latitude_mas == UNKNOWN_MAS
    return msd if placed and not msd.quirks and not any(data[length:]) else None


def _cut(data: bytes, error: DecodeError) -> Iterator[str]:
    if error._cut_short and data and 0 not in data:
        yield (
            "it was cut at its first zero byte, as a C string would be: "
            "it is short, and has no zero in it"
        )
    if len(data) >= 22 and all(octet in b"0123456789abcdefABCDEF" for octet in data):
        yield "the bytes are the characters of hex text: it was turned into hex twice"


def _block_without_length(data: bytes, error: DecodeError) -> Iterator[str]:
    """Put each possible length in where it is due, and see whether the block then reads."""
    if error.field != "additional_data.data" or error.bit_offset is None or len(data) > 127:
        return
    tail = 8 * len(data) - error.bit_offset
    number = int.from_bytes(data)
    for size in range(1, tail // 8 + 1):
        mended = ((number >> tail << 8 | size) << tail | number & (1 << tail) - 1).to_bytes(
            len(data) + 1
        )
        # The length of the whole may or may not count the missing octet.
        for whole in (mended, mended[:1] + bytes([mended[1] + 1 & 0xFF]) + mended[2:]):
            block = (msd := _plausible(whole)) and msd.additional_data
            if block and block.oid in SCHEMAS and not block.error:
                yield f"the additional data lack their length: with {size} there, they read"
                return


def of_msd(data: bytes, error: DecodeError) -> Iterator[str]:
    if not data or _plausible(data):
        return
    found = list(_block_without_length(data, error))
    for version in (1, 2, 3):
        octet = bytes([version])
        if version != data[0] and _plausible(octet + data[1:]):
            found.append(
                f"the version octet is wrong: it is {data[0]}, and the rest is version {version}"
            )
        if _plausible(octet + data):
            found.append(f"the version octet is missing: the rest is version {version}")
    if data[0] in (2, 3) and len(data) < 1000:
        if _plausible(data[:1] + bytes([len(data[1:128])]) + data[1:]) or _unsized(
            data[0], data[1:]
        ):
            found.append(
                f"the length after the version octet is missing, which version {data[0]} has"
            )
        elif _unsized(data[0], data[2:]):
            found.append(f"the length after the version octet is wrong: it says {data[1]}")
    yield from found or _cut(data, error)


def _unsized(version: int, body: bytes) -> bool:
    """Whether some length fits a body, which may have fill after it."""
    return any(
        _plausible(bytes([version, size]) + body) for size in range(28, min(len(body), 127) + 1)
    )


def of_packet(data: bytes, error: DecodeError) -> Iterator[str]:
    yield from _cut(data, error)
    if len(data) < 11:
        return
    header = frame.header_size(data[2])
    size = len(data) - header - 2
    if error.result_code == ResultCode.DATACRC_ERROR:
        if data[-2:] == frame.crc16(data[header:-2]).to_bytes(2, "big"):
            yield "the two bytes of the data checksum are swapped: EGTS sends the low byte first"
        elif data[-2:] == frame.crc16(data[:-2]).to_bytes(2, "little"):
            yield "the data checksum was computed over the header too"
    elif error.result_code == ResultCode.INVDATALEN:
        if int.from_bytes(data[5:7], "big") == size:
            yield "the two bytes of FDL are swapped: EGTS sends the low byte first"
        elif int.from_bytes(data[5:7], "little") == size + 2:
            yield "the data checksum is missing, or FDL counts it"
    elif error.result_code == ResultCode.UNS_PROTOCOL and not frame.crc8(b"\1" + data[1:header]):
        yield f"the version octet is wrong: it is {data[0]}, and HCS is right for 1"
