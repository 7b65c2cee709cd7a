"""EGTS packets. One of the two checksums holds even in most that are damaged."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from era_msd._intake.carriers import headers
from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._wire.jsonform import Json
from era_msd._wire.octets import frame
from era_msd._wire.octets.results import ResultCode
from era_msd.errors import DecodeError

if TYPE_CHECKING:
    from era_msd.egts import Packet


def _checks(data: bytes, start: int, stop: int) -> bool:
    return frame.crc16(data[start:stop]).to_bytes(2, "little") == data[stop : stop + 2]


def _sound_body(data: bytes) -> bool:
    """Whether the data checksum holds, although one field of the header is damaged."""
    if data[0] != 1 and 11 not in data[2:5] and 16 not in data[2:5]:
        return False
    claimed, end = int.from_bytes(data[5:7], "little"), len(data) - 2
    spans = [(start, start + claimed) for start in (11, 16)]
    # A byte may also be lost or added. Then the length is somewhere near, or else HL is right.
    for start in (10, 11, 12, 15, 16, 17) if end > 10 else ():
        if (end - start) & 0xFF in data[4:8] or data[3] in (11, 16):
            spans.append((start, end))
    return any(_checks(data, start, stop) for start, stop in spans if start < stop <= end)


class EgtsCarrier(Carrier["Packet"]):
    kind = Kind.EGTS
    title = "EGTS packet"
    keys = frozenset({"packet_id", "records"})

    def evidence(self, data: bytes, standing: Standing) -> Evidence:
        size = headers.packet_size(data)
        if size and size <= len(data) and (size == data[3] or _checks(data, data[3], size - 2)):
            return Evidence.PROVEN
        # In an MSD, 0B at this place would be a VIN character that does not exist.
        if data[0] == 1 and data[3:4] == b"\x0b":
            usual = data[2] < 0x20 and data[4:5] <= b"\0" and data[9:10] < b"\3"
            if size or usual or standing is Standing.STATED:
                return Evidence.FRAMED
        if _sound_body(data):
            return Evidence.FRAMED
        routed = len(data) > 6 and data[0] == 1 and data[2] >> 5 == 1 and data[3] == 16
        if size or (routed and len(data) == 18 + int.from_bytes(data[5:7], "little")):
            return Evidence.UNUSUAL
        return Evidence.START if routed and not data[4] else Evidence.NONE

    def decode(self, data: bytes, settings: Settings) -> "Packet":
        from era_msd import egts

        return egts.decode(data, version=settings.version, long_oid=settings.long_oid)

    def encode(self, message: "Packet") -> list[bytes]:
        from era_msd import egts

        return [egts.encode(message)]

    def json_writer(self) -> Callable[["Packet"], str]:
        from era_msd.egts import _json

        return _json.text

    def from_object(self, value: Json) -> "Packet":
        from era_msd.egts import _json

        return _json.from_parsed(value)

    def lines(self, message: "Packet") -> list[str]:
        from era_msd.egts import _text

        return _text.lines(message)

    def settings_of(self, message: "Packet", others: Settings) -> Settings:
        return Settings(version=message.version, long_oid=message.long_oid)

    def complaint(self, data: bytes, error: DecodeError, settings: Settings) -> str:
        from era_msd.egts._codec import other_dialects

        other = data[:1] == b"\2" or other_dialects(data, settings.version, settings.long_oid)
        advice = " (see --egts-version and --long-oid)" if other else ""
        return f"damaged EGTS packet ({ResultCode(error.result_code or 0).name}): {error}{advice}"

    def remark(self, data: bytes, message: "Packet") -> str | None:
        from era_msd.egts._codec import better_version

        version = better_version(message)
        return f"more of it can be read with --egts-version {version}" if version else None
