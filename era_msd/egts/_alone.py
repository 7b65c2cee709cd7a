"""Records and subrecords outside a packet, where nothing tells their dialect or their service."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from era_msd._wire.describe import shown
from era_msd._wire.octets.plan import ANY_SERVICE
from era_msd.egts import _codec
from era_msd.egts._base import DECLARATIONS, RawSubrecord, Service, Subrecord
from era_msd.egts._packet import Packet, Record
from era_msd.errors import EncodeError

_T = TypeVar("_T")

_DIALECTS = ((1, False), (1, True), (2, False))


def _packet(record: Record, version: int, long_oid: bool = False) -> Packet:
    return Packet(packet_id=0, records=(record,), version=version, long_oid=long_oid)


def _fitting(packets: Iterable[Packet], run: Callable[[Packet], _T], path: str) -> Iterator[_T]:
    """The result for each packet that has one. If none has, it raises for the value at `path`."""
    errors, fits = [], False
    for packet in packets:
        try:
            result = run(packet)
        except EncodeError as error:
            errors.append(error)
        else:
            fits = True
            yield result
    if not fits:
        # The wrong dialect fails on an object as a whole, and the right one on a field of it.
        best = max(errors, key=lambda error: error.field.count("."))
        field = best.field.removeprefix(path).lstrip(".")
        raise EncodeError(best.cause, field=field, standard_name=best.standard_name)


def _encodable(packet: Packet) -> Packet:
    _codec.encode(packet)
    return packet


def in_packet(record: Record, version: int = 1, long_oid: bool = False) -> Packet:
    """A record in a packet of its own, with the id 0: in this dialect, or else in one that fits."""
    dialects = (_codec.dialect(version, long_oid), *_DIALECTS)
    return next(_fitting((_packet(record, *each) for each in dialects), _encodable, "records[0]"))


def _nearest(value: _T, readings: Iterable[_T]) -> _T:
    """A value that was decoded has a dialect that gives it back, though others may take it."""
    others = []
    for reading in readings:
        if reading is value or reading == value:
            return reading
        others.append(reading)
    return others[0]


def record_as_decoded(record: Record) -> Record:
    """What its bytes decode to. Raises EncodeError if it has none in any dialect."""
    packets = (_packet(record, *dialect) for dialect in _DIALECTS)
    decoded = _fitting(packets, _codec.as_decoded, "records[0]")
    return _nearest(record, (packet.records[0] for packet in decoded))


def subrecord_as_decoded(item: Subrecord) -> Subrecord:
    """Likewise. Without a service the code of a raw one means nothing, so it stays raw."""
    if type(item) is RawSubrecord:
        data = _codec.subrecord_body(item)
        if not isinstance(item.reason, str):
            raise EncodeError(f"expected a str, got {shown(item.reason)}", field="reason")
        return RawSubrecord(code=int(item.code), data=data, reason=str(item.reason))
    homes = {
        (version, 0 if each.service == ANY_SERVICE else each.service)
        for each in DECLARATIONS
        if each.layout.cls is type(item)
        for version in each.versions
    }
    if not homes:
        raise EncodeError(f"{type(item).__name__} is no declared subrecord")
    packets = (
        _packet(Record(number=0, service=Service(service), subrecords=(item,)), version)
        for version, service in sorted(homes)
    )
    decoded = _fitting(packets, _codec.as_decoded, "records[0].subrecords[0]")
    return _nearest(item, (packet.records[0].subrecords[0] for packet in decoded))
