"""Packets to bytes and back, in each dialect."""

from msgspec.structs import replace

from era_msd._wire.backend import OctetCodec, octet_codec
from era_msd._wire.buffers import BytesLike
from era_msd._wire.describe import shown
from era_msd._wire.octets import plan
from era_msd._wire.octets.faults import UNKNOWN
from era_msd._wire.octets.results import ResultCode
from era_msd._wire.scans import pick
from era_msd.egts import _packet
from era_msd.egts._base import CODECS, DECLARATIONS, RawSubrecord, Subrecord
from era_msd.egts._packet import Packet
from era_msd.errors import DecodeError, EncodeError

DIALECTS = {
    (1, False): "version 1",
    (2, False): "version 2",
    (1, True): "version 1 with long OIDs",
}


def protocol(version: int = 1, long_oid: bool = False) -> plan.Protocol:
    grouped: dict[tuple[int, int], list[plan.Group]] = {}
    for service, code, versions, layout in DECLARATIONS:
        if version in versions:
            grouped.setdefault((service, code), []).append(layout)
    return plan.Protocol(
        last_header_version=version,
        packets=_packet.layouts(version, long_oid),
        entries=tuple(plan.Entry(*key, tuple(layouts)) for key, layouts in grouped.items()),
        raw=RawSubrecord,
    )


def dialect(version: int, long_oid: bool) -> tuple[int, bool]:
    """The settings in their one form: the OIDs of version 2 are long anyway."""
    if version not in (1, 2):
        raise ValueError(f"the version of the service layer is 1 or 2, not {shown(version)}")
    # Constants, since without the GIL a dict takes its lock to compare any other tuple as a key.
    return (2, False) if version == 2 else (1, True) if long_oid else (1, False)


def codec(version: int, long_oid: bool) -> OctetCodec:
    found: OctetCodec | None = CODECS.get((version, long_oid))
    if found is None:
        key = dialect(version, long_oid)
        found = CODECS.get(key) or CODECS.setdefault(key, octet_codec(protocol(*key)))
    return found


def decode(data: BytesLike, *, version: int = 1, long_oid: bool = False) -> Packet:
    """Read exactly one packet. For more, or for parts of one, use `StreamDecoder`.

    Args:
        version: The version of the service layer, which nothing in a packet tells.
        long_oid: Whether object ids have 8 bytes although the version is 1.

    Raises:
        DecodeError: A checksum or a length is wrong. Its `result_code` is the one to answer with.
    """
    try:
        return (CODECS.get((version, long_oid)) or codec(version, long_oid)).decode(data)  # type: ignore[no-any-return]
    except DecodeError as error:
        of_dialect = error.result_code in (ResultCode.INC_DATAFORM, ResultCode.UNS_PROTOCOL)
        if of_dialect and (fits := other_dialects(data, version, long_oid)):
            error.cause = error.cause.removesuffix(", unless the packet fits version 2")
            error.cause += f"; the packet fits {' and '.join(fits)}"
            error.args = (error.cause,)
        raise


def other_dialects(data: BytesLike, version: int, long_oid: bool) -> list[str]:
    """The names of those in which the bytes are a packet."""
    own = dialect(version, long_oid)
    return [name for key, name in DIALECTS.items() if key != own and _fits(data, *key)]


def _fits(data: BytesLike, version: int, long_oid: bool) -> bool:
    try:
        codec(version, long_oid).decode(data)
    except DecodeError:
        return False
    return True


def misfits(packet: Packet) -> list[RawSubrecord]:
    """The subrecords that have a layout, and do not fit it."""
    raw = pick(packet.records, (RawSubrecord,), "subrecords")
    return [item for item in raw if item.reason != UNKNOWN]


def better_version(packet: Packet) -> int | None:
    """The other version, if the packet is sound in it too and more of its subrecords fit."""
    if not (here := misfits(packet)):
        return None
    other, data = 3 - packet.version, encode(packet)
    fits = _fits(data, other, False) and len(misfits(decode(data, version=other))) < len(here)
    return other if fits else None


def encode(packet: Packet, *, version: int | None = None, long_oid: bool | None = None) -> bytes:
    """Write a packet, with its lengths, presence flags and checksums.

    The settings are the packet's own, unless they are given here.

    Raises:
        EncodeError: A value does not fit its field, or a subrecord is in the wrong service.
    """
    packet = _in_dialect(packet, version, long_oid)
    return codec(packet.version, packet.long_oid).encode(packet)


def as_decoded(packet: Packet) -> Packet:
    """What its bytes decode to. Raises EncodeError if it has none."""
    packet = _in_dialect(packet, None, None)
    return codec(packet.version, packet.long_oid).as_decoded(packet)  # type: ignore[no-any-return]


def _in_dialect(packet: Packet, version: int | None, long_oid: bool | None) -> Packet:
    if not isinstance(packet, Packet):
        raise EncodeError(f"expected Packet, got {type(packet).__name__}")
    version = packet.version if version is None else version
    if type(version) is not int or version not in (1, 2):
        raise EncodeError(f"is {shown(version)}, and must be 1 or 2", field="version")
    version, long_oid = dialect(version, packet.long_oid if long_oid is None else long_oid)
    if version != packet.version or long_oid != packet.long_oid:
        return replace(packet, version=version, long_oid=long_oid)
    return packet


def subrecord_body(subrecord: Subrecord, *, version: int = 1) -> bytes:
    """SRD: the bytes of a subrecord without its header. For a decoded one, those that came."""
    return codec(version, False).body(subrecord)
