"""The MSD as nested dicts under the ASN.1 names, as asn1tools gives it."""

from functools import cache
from typing import Any

from era_msd._msd import codec
from era_msd._msd.binding import LAYOUTS
from era_msd._msd.model import Msd
from era_msd._wire.backend import PerCodec, per_codec
from era_msd._wire.describe import shown
from era_msd._wire.jsonform import hex_bytes
from era_msd._wire.per.bind import to_dicts
from era_msd._wire.per.plan import MAX_BYTES, Plan
from era_msd._wire.per.values import oid_text
from era_msd.errors import DecodeError, EncodeError


@cache
def _generic(version: int) -> PerCodec:
    return per_codec(Plan(root=to_dicts(LAYOUTS[version], tolerant=True), tolerant=True))


def to_asn1(msd: Msd) -> dict[str, Any]:
    """The value of `ECallMessage`, with defaults filled in and the OID as dotted text.

    ASN.1 values do not tell how they were encoded, so `explicit_false` and `quirks` are lost.
    """
    data = codec.encode_any_length(msd)
    value: dict[str, Any] = _generic(data[0]).decode(data)
    return value


def from_asn1(value: dict[str, Any]) -> Msd:
    """The inverse of `to_asn1`.

    It also takes what asn1tools leaves as bytes, `msd` and `oid`, and `data` as hex.

    Raises:
        EncodeError: The value does not fit the schema of its version.
    """
    if not isinstance(value, dict):
        raise EncodeError(f"expected a dict, got {shown(value)}")
    key = "id" if "id" in value else "msdVersion"
    version = value.get(key)
    if type(version) is not int or version not in LAYOUTS:
        known = ", ".join(map(str, LAYOUTS))
        raise EncodeError(f"{shown(version)} is not a known version ({known})", field=key)
    body = value.get("msd")
    if isinstance(body, bytes | bytearray) and version > 1:
        body = _unwrapped(version, bytes(body))
    if isinstance(body, dict) and isinstance(body.get("optionalAdditionalData"), dict):
        block = dict(body["optionalAdditionalData"])
        if isinstance(block.get("oid"), bytes | bytearray):
            block["oid"] = oid_text(bytes(block["oid"]))
        if isinstance(block.get("data"), str):
            block["data"] = hex_bytes(block["data"], "msd.optionalAdditionalData.data")
        body = {**body, "optionalAdditionalData": block}
    return codec.decode(_generic(version).encode({**value, "msd": body}, MAX_BYTES))


def _unwrapped(version: int, body: bytes) -> object:
    length = (0x8000 | min(len(body), MAX_BYTES)).to_bytes(2)
    try:
        return _generic(version).decode(bytes([version]) + length + body)["msd"]
    except DecodeError as error:
        raise EncodeError(error.cause, field=error.field or "msd") from None
