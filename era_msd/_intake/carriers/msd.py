"""The MSD. It has no checksum, so the evidence is in how much of it makes sense."""

from collections.abc import Callable

import era_msd
from era_msd import DecodeError, Msd
from era_msd._intake.carriers.base import Carrier, Evidence
from era_msd._intake.pieces import Standing
from era_msd._intake.problems import Kind
from era_msd._intake.settings import Settings
from era_msd._msd import jsonform, text
from era_msd._msd.binding import LAYOUTS
from era_msd._msd.codec import MAX_MESSAGE_BYTES
from era_msd._msd.model import CODEC
from era_msd._msd.values import MAX_LATITUDE_MAS, MAX_LONGITUDE_MAS, UNKNOWN_MAS
from era_msd._wire.describe import counted
from era_msd._wire.jsonform import Json

_decode_prefix = CODEC.decode_prefix
_LIKELY_RESENDS = 15
_BODY_SIZES = range(26, MAX_MESSAGE_BYTES - 1)
"""What the octet after the version says in versions 2 and 3."""


def _is_placed(msd: Msd) -> bool:
    return msd.latitude_mas == msd.longitude_mas == UNKNOWN_MAS or msd._place is not None


def _has_vin(msd: Msd) -> bool:
    """Zeros and small numbers, of which other data are full, read as a VIN of few characters."""
    return len(set(msd.vin)) > 4 and msd.vin.count("0") < 10


def _as_far_as_it_goes(data: bytes) -> Msd | None:
    """What the bytes are the likely start of."""
    try:
        msd = era_msd.decode(data[:MAX_MESSAGE_BYTES].ljust(MAX_MESSAGE_BYTES, b"\0"))
    except DecodeError:
        return None
    extended = any(not key.endswith("padding") for key, _ in msd.quirks)
    return None if extended or msd.message_id > _LIKELY_RESENDS else msd


def _starts(data: bytes, standing: Standing) -> bool:
    if len(data) < (8 if standing < Standing.ALONE else 4):
        return False
    if data[0] == 1:
        msd = _as_far_as_it_goes(data[:18])
        if msd is None and standing >= Standing.ALONE and len(data) >= 28:
            return bool((msd := _as_far_as_it_goes(data[:3])) and msd.message_id)
        return msd is not None and msd.message_id > 0 and _has_vin(msd)
    if data[1] not in _BODY_SIZES:
        return False
    exact = len(data.rstrip(b"\0")) <= 2 + data[1] <= len(data)
    return _as_far_as_it_goes(data[: 4 if exact else 19]) is not None


def plain(data: bytes) -> Msd | None:
    """The MSD, if the bytes are just that, it is likely, and they look like nothing else.

    It is the short way for the lines of an archive.
    """
    try:
        msd: Msd
        msd, length = _decode_prefix(data)
    except DecodeError:
        return None
    if msd.quirks or (length < len(data) and any(data[length:])) or data.find(b"\0\4", 0, 26) >= 0:
        return None
    placed = (
        abs(msd.latitude_mas) <= MAX_LATITUDE_MAS and abs(msd.longitude_mas) <= MAX_LONGITUDE_MAS
    )
    return (
        msd if (placed or _is_placed(msd)) and (data[3] > 16 or not _like_a_header(data)) else None
    )


def _like_a_header(data: bytes) -> bool:
    """EGTS starts with the same version, and has its header's length in the fourth octet."""
    return data[3] in (11, 16) and data[0] < 3 and data[2] >> 5 == (data[3] == 16)


class MsdCarrier(Carrier[Msd]):
    kind = Kind.MSD
    title = "MSD"
    keys = frozenset({"vin", "latitude"})

    def evidence(self, data: bytes, standing: Standing) -> Evidence:
        if data[0] not in LAYOUTS:
            return Evidence.NONE
        try:
            msd, length = era_msd.decode_prefix(data)
        except DecodeError:
            return Evidence.START if _starts(data, standing) else Evidence.HINT
        trailed = any(data[length:])
        padded = any(key.endswith("padding") for key, _ in msd.quirks)
        if standing is Standing.FAINT:
            likely = _is_placed(msd) and not (trailed or padded)
        elif _is_placed(msd) and not padded:
            likely = standing >= Standing.ALONE or not trailed or _has_vin(msd) or msd.version > 1
        else:
            # A unit under test may send anything, so the rest must then speak for it.
            exact = standing >= Standing.ALONE and (length == len(data) or msd.version > 1)
            stated = standing is Standing.STATED and (_is_placed(msd) or not trailed)
            likely = stated or (_has_vin(msd) and not trailed) or (exact and len(set(data)) > 4)
        if not likely:
            return Evidence.HINT
        if trailed:
            return Evidence.TRAILED
        return Evidence.UNUSUAL if _like_a_header(data) else Evidence.SOUND

    def decode(self, data: bytes, settings: Settings) -> Msd:
        return era_msd.decode(data)

    def encode(self, message: Msd) -> list[bytes]:
        return [era_msd.encode(message)]

    def json_writer(self) -> Callable[[Msd], str]:
        return jsonform.text

    def from_object(self, value: Json) -> Msd:
        return jsonform.from_parsed(value)

    def lines(self, message: Msd) -> list[str]:
        return text.lines(message)

    def complaint(self, data: bytes, error: DecodeError, settings: Settings) -> str:
        return str(error)

    def remark(self, data: bytes, message: Msd) -> str | None:
        rest = data[era_msd.decode_prefix(data)[1] :]
        size = counted(len(rest), "byte")
        return f"the MSD is followed by {size}, not all zeros" if any(rest) else None
