"""An EGTS packet as a tree."""

import textwrap
from collections.abc import Iterator, Mapping

from era_msd import egts
from era_msd._msd import text as card
from era_msd._wire.describe import counted, printable
from era_msd._wire.jsonform import plain
from era_msd.egts import _json
from era_msd.egts._base import HIDDEN, NAMES
from era_msd.egts._secrets import secrets_in
from era_msd.egts._services.commands import holds_secret
from era_msd.egts.vendors import EgtsPlusData, ExtData

_WIDTH = 100
_SHOWN_HEX = 64


def lines(packet: egts.Packet) -> list[str]:
    facts = [packet.packet_type.name]
    if packet.result is not None:
        facts = [f"RESPONSE to packet {packet.response_packet_id}: {packet.result.name}"]
    if route := packet.route:
        facts.append(f"routed from {route.peer} to {route.recipient}, TTL {route.ttl}")
    if packet.signature is not None:
        facts.append(f"a signature of {counted(len(packet.signature), 'byte')}")
    if packet.body is not None:
        state = "encrypted" if packet.encryption else "compressed"
        facts.append(f"{state}, {counted(len(packet.body), 'byte')} that cannot be read")
    result = [f"EGTS packet {packet.packet_id}: {', '.join(facts)}"]
    for record in packet.records:
        result.append(f"  Record {record.number}: {_record(record)}")
        for item in record.subrecords:
            result += [f"    {line}" for line in _subrecord(item, record.service)]
    return result


def _record(record: egts.Record) -> str:
    facts = [record.service.name]
    if record.recipient_service != record.service:
        facts[0] += f" to {record.recipient_service.name}"
    if record.object_id is not None:
        facts.append(f"object {record.object_id}")
    if record.event_id is not None:
        facts.append(f"event {record.event_id}")
    return ", ".join(facts + ([card.moment(record.time)] if record.time else []))


def _subrecord(item: egts.Subrecord, service: int) -> Iterator[str]:
    name = NAMES[type(item)]
    if isinstance(item, egts.RawMsdData) and (msd := item.msd):
        yield name
        yield from (f"  {line}" for line in card.lines(msd))
        return
    if isinstance(item, EgtsPlusData):
        yield from _report(name, item)
        return
    yield from _wrapped(f"{name}  {_summary(item, service)}")


def _wrapped(line: str, indent: str = "") -> list[str]:
    text = indent + printable(line.rstrip())
    if len(text) <= _WIDTH - 4:
        return [text]
    return textwrap.wrap(text, _WIDTH - 4, subsequent_indent=indent + "  ")


def _report(name: str, item: EgtsPlusData) -> Iterator[str]:
    report = plain(_json.text(item))["report"]
    sensors, unread = report.pop("sensors"), report.pop("unread")
    yield from _wrapped(f"{name}  {_fields(report)}")
    for sensor in sensors:
        title = sensor["kind"] + ("" if sensor["number"] is None else f" {sensor['number']}")
        values = {**sensor["values"], "unknown": sensor["unknown"]}
        yield from _wrapped(f"{title}  {_fields(values)}", "  ")
    if unread:
        yield from _wrapped(f"MALFORMED ({item.error}): {_value(unread)}", "  ")


def _summary(item: egts.Subrecord, service: int) -> str:
    if isinstance(item, egts.PosData):
        return _position(item)
    if isinstance(item, egts.RawMsdData):
        return f"MALFORMED ({item.error}): {_value(item.data.hex().upper())}"
    if isinstance(item, egts.AccelData):
        return f"{counted(len(item.samples), 'sample')} from {card.moment(item.time)}"
    if isinstance(item, egts.TrackData):
        places = [card.place(place) for point in item.points if (place := point.position)]
        ends = f", from {places[0]} to {places[-1]}" if places else ", none with a fix"
        return f"{counted(len(item.points), 'point')} from {card.moment(item.time)}{ends}"
    values = plain(_json.text(item))
    del values["kind"]
    if isinstance(item, ExtData) and item.text:
        del values["data"]
    for name in secrets_in(item, service):
        values[name] = values[name] and HIDDEN
    if isinstance(item, egts.CommandData) and holds_secret(item.command or item.answer):
        values["command" if item.command else "answer"] = values["value"] = HIDDEN
    return _fields(values)


def _position(item: egts.PosData) -> str:
    place = f"{item.latitude:.6f}, {item.longitude:.6f}{' (PZ-90)' if item.pz90 else ''}"
    facts = [f"{place}  {'valid' if item.valid else 'NOT VALID'}", card.moment(item.time)]
    facts += [f"{item.speed_kmh:g} km/h", f"heading {item.direction}"]
    if item.altitude_m is not None:
        facts.append(f"altitude {item.altitude_m} m")
    facts += [f"odometer {item.odometer_km:.1f} km", item.source.name.lower().replace("_", " ")]
    if item.from_memory:
        facts.append("from memory")
    return ", ".join(facts + ([f"block {item.block}"] if isinstance(item, egts.PosDataSig) else []))


def _fields(values: Mapping[str, object]) -> str:
    pairs = ((name, _value(value)) for name, value in values.items() if name != "wire")
    return " ".join(f"{name}={text}" for name, text in pairs if text)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"({_fields(value)})"
    if isinstance(value, list):
        if None in value:  # The places count from 1, as the standard numbers its inputs.
            return ",".join(f"{n}:{_value(v)}" for n, v in enumerate(value, 1) if v is not None)
        return ",".join(map(_value, value))
    if isinstance(value, str):
        text = value.strip("\0")
        if len(text) > _SHOWN_HEX and text.isalnum():
            return f"{text[:_SHOWN_HEX]}..."
        return repr(text) if " " in text else text
    return "" if value is None else str(value).lower()
