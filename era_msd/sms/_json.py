"""SMS in JSON: the parts without their data and what the data hold, one PDU, or a report."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar, overload

from msgspec import structs

from era_msd import egts2
from era_msd._msd import codec as msd_codec
from era_msd._msd import jsonform as msd_json
from era_msd._msd.model import Msd
from era_msd._wire import jsonform
from era_msd._wire.describe import counted, join, shown
from era_msd._wire.jsonform import Json, Keys, typed
from era_msd.egts import _codec as egts_codec
from era_msd.egts import _json as egts_json
from era_msd.egts._packet import Packet
from era_msd.errors import EncodeError
from era_msd.sms._fields import (
    DEFAULT_SMSC,
    Address,
    Validity,
    ValidityFormat,
    time_data,
    time_value,
)
from era_msd.sms._message import Deliver, Element, Submit
from era_msd.sms._parts import Complete
from era_msd.sms._payloads import Carried
from era_msd.sms._pdu import decode, encode
from era_msd.sms._report import StatusReport

Sms: TypeAlias = Carried | Submit | Deliver | StatusReport
_S = TypeVar("_S", bound=Sms)

_TYPES: dict[str, type[Submit | Deliver]] = {"submit": Submit, "deliver": Deliver}
# Each raw timestamp, and the key that stands for it.
TIMES = {"timestamp": "time", "discharge_timestamp": "discharge_time"}
REPORT_WIRE = ("reserved", "length", "empty_indicator", "trailing")


def _dump(value: object) -> object:
    if isinstance(value, Address):
        text = str(value)
        plain = text.lstrip("+").isdigit() and Address.parse(text) == value
        return text if plain or value == DEFAULT_SMSC else structs.asdict(value)
    if isinstance(value, Validity):
        return {"format": value.format.name.lower(), "data": _dump(value.data)}
    if isinstance(value, tuple):
        return [
            {"identifier": element.identifier, "data": _dump(element.data)} for element in value
        ]
    return value.hex().upper() if isinstance(value, bytes) else value


def _fields_object(message: Submit | Deliver | StatusReport) -> tuple[Json, Json]:
    """Its fields with times for timestamps, and the timestamps that those do not give back."""
    fields = {name: _dump(value) for name, value in structs.asdict(message).items()}
    wire = {}
    for name, key in TIMES.items():
        if name in fields:
            raw, time = fields.pop(name), getattr(message, key)
            fields[key] = jsonform.time_text(time)
            if time is None or time_data(time, name) != getattr(message, name):
                wire[name] = raw
    return fields, wire


def _part_object(part: Submit | Deliver, **rest: object) -> Json:
    fields, wire = _fields_object(part)
    del fields["data"]
    if wire:
        fields["wire"] = wire
    return {"type": type(part).__name__.lower(), **fields, **rest}


def _report_object(report: StatusReport) -> Json:
    fields, wire = _fields_object(report)
    for name in REPORT_WIRE:
        if (value := fields.pop(name)) or (name == "length" and value is not None):
            wire[name] = value
    fields["status_text"] = report.status_text
    return {**fields, "wire": wire} if wire else fields


def _object(message: Sms) -> Json:
    if isinstance(message, StatusReport):
        return {"kind": "sms", "status_report": _report_object(message)}
    if not isinstance(message, Carried):
        return {"kind": "sms", "pdu": _part_object(message, data=_dump(message.data))}
    content = None
    if message.content is not None:
        write = msd_json.text if isinstance(message.content, Msd) else egts_json.text
        content = jsonform.plain(write(message.content))
    *first, last = message.parts
    return {
        "kind": "sms",
        "parts": [
            *(_part_object(p, size=len(p.data)) for p in first),
            _part_object(last, size=None),
        ],
        "content": content,
        "data": None if content else _dump(message.data),
    }


def text(message: Sms) -> str:
    """The JSON of a message as the decoder gave it."""
    return jsonform.dumps(_object(message))


def _pdu_as_decoded(pdu: Submit | Deliver | StatusReport) -> Submit | Deliver | StatusReport:
    data = encode(pdu)
    return decode(data, smsc=pdu.smsc is not None)


def _content_as_decoded(content: Packet | Msd) -> tuple[Packet | Msd, bytes]:
    if isinstance(content, Msd):
        return msd_codec.decode(data := msd_codec.encode(content)), data
    return egts_codec.as_decoded(content), egts_codec.encode(content)


def _whole_as_decoded(message: Complete) -> Carried:
    if not message.parts:
        raise EncodeError("is empty", field="parts")
    parts = []
    for index, given in enumerate(message.parts):
        part = jsonform.within(f"parts[{index}]", _pdu_as_decoded, given)
        if isinstance(part, StatusReport):
            raise EncodeError("a status report is no part of a message", field=f"parts[{index}]")
        parts.append(part)
    if not isinstance(message, Carried) or message.content is None:
        return Carried(tuple(parts))
    content, data = jsonform.within("content", _content_as_decoded, message.content)
    if data != message.data:
        raise EncodeError("is not what the data of the parts hold", field="content")
    return Carried(tuple(parts), content)


def to_dict(message: Sms | Complete) -> Json:
    """What `to_json` writes, as plain values. It raises as that does."""
    if isinstance(message, Complete):
        return _object(_whole_as_decoded(message))
    return _object(_pdu_as_decoded(message))


def to_json(message: Sms | Complete) -> str:
    """One line of JSON for a PDU, a status report or a whole message.

    Raises:
        EncodeError: A PDU is not valid, or `content` is not what the parts hold.
    """
    return jsonform.dumps(to_dict(message))


def _address(value: object, path: str) -> Address:
    if isinstance(value, str):
        try:
            return Address.parse(value) if value else DEFAULT_SMSC
        except EncodeError as error:
            raise EncodeError(error.cause, field=path) from None
    keys = Keys(value, path, Address.__struct_fields__)
    return Address(
        keys.get("digits", str), keys.get("kind", int, 0x81), keys.get("filler", int, 15)
    )


def _field(name: str, value: object, path: str, default: object) -> Any:
    if value is None and name in ("smsc", "validity", "header"):
        return None
    if name in ("address", "smsc"):
        return _address(value, path)
    if name == "validity":
        keys = Keys(value, path, ("format", "data"))
        form = jsonform.member(ValidityFormat, keys.get("format", object), keys.at("format"))
        return Validity(form, keys.octets("data") or b"")
    if name == "header":
        elements = (Keys(item, path, Element._fields) for item in typed(value, list, path))
        return tuple(Element(e.get("identifier", int), e.octets("data") or b"") for e in elements)
    return typed(value, type(default), path)


def _timestamp(keys: Keys, wire: Keys, name: str) -> bytes:
    key = TIMES[name]
    time = jsonform.time_value(keys.get(key, str, None), keys.at(key))
    if (raw := wire.octets(name)) is None:
        if time is None:
            raise keys.error(key, "is required")
        return time_data(time, keys.at(key))
    if len(raw) != 7:
        raise wire.error(name, f"has {counted(len(raw), 'byte')}, and must have 7")
    if time_value(raw) != time:
        raise wire.contradiction(name, key)
    return raw


def _part(value: object, path: str, data: bytes | None) -> Submit | Deliver:
    """A part takes its `size` from the data of its message. A PDU by itself has its own."""
    name = typed(typed(value, dict, path).get("type"), str, join(path, "type"))
    if name not in _TYPES:
        raise EncodeError("must be submit or deliver", field=join(path, "type"))
    defaults = {f.name: f.default for f in structs.fields(_TYPES[name])}
    own = defaults.keys() - {"data", "timestamp"}
    timed = ["time", "wire"] if name == "deliver" else []
    keys = Keys(value, path, [*own, "type", "data" if data is None else "size", *timed])
    if data is None:
        data = jsonform.hex_bytes(keys.get("data", str), keys.at("data"))
    keys.get("address", object)
    fields = {k: _field(k, v, keys.at(k), defaults[k]) for k, v in keys.items.items() if k in own}
    if name == "deliver":
        fields["timestamp"] = _timestamp(keys, keys.wire(["timestamp"]), "timestamp")
    size = keys.get("size", int, None)
    if size is not None and not 0 <= size <= len(data):
        raise keys.error("size", f"is {size}, with {counted(len(data), 'byte')} left to carry")
    part = _TYPES[name](data=data[:size], **fields)
    jsonform.within(path, encode, part)
    return part


def _report(value: object, path: str) -> StatusReport:
    own = [name for name in StatusReport.__struct_fields__ if name not in (*TIMES, *REPORT_WIRE)]
    keys = Keys(value, path, [*own, *TIMES.values(), "status_text", "wire"])
    wire = keys.wire([*TIMES, *REPORT_WIRE])
    report = StatusReport(
        address=_address(keys.get("address", object), keys.at("address")),
        reference=keys.get("reference", int),
        timestamp=_timestamp(keys, wire, "timestamp"),
        discharge_timestamp=_timestamp(keys, wire, "discharge_timestamp"),
        status=keys.get("status", int),
        smsc=_field("smsc", keys.get("smsc", object, ""), keys.at("smsc"), None),
        last=keys.get("last", bool, True),
        loop_prevention=keys.get("loop_prevention", bool, False),
        of_command=keys.get("of_command", bool, False),
        reserved=wire.get("reserved", int, 0),
        protocol=keys.get("protocol", int, None),
        coding=keys.get("coding", int, None),
        header=_field("header", keys.get("header", object, None), keys.at("header"), None),
        data=keys.octets("data") or b"",
        length=wire.get("length", int, None),
        empty_indicator=wire.get("empty_indicator", bool, False),
        trailing=wire.octets("trailing") or b"",
    )
    # The words may change between releases, so `status_text` is not held against `status`.
    keys.get("status_text", str, None)
    jsonform.within(path, encode, report)
    return report


def _content(value: Json) -> tuple[Packet | Msd | None, bytes]:
    kind = value.get("kind", "egts" if "packet_id" in value else "msd")
    if kind == "msd":
        return (msd := msd_json.from_parsed(value)), msd_codec.encode(msd)
    if kind == "egts":
        return (packet := egts_json.from_parsed(value)), egts_codec.encode(packet)
    if kind == "egts2":
        return None, egts2.encode(egts2.from_dict(value))
    if kind == "sms":
        raise EncodeError("an SMS cannot carry an SMS")
    raise EncodeError(f"{shown(kind)} is none of msd, egts, egts2", field="kind")


def _whole(value: Json) -> Carried:
    keys = Keys(value, "", ("kind", "parts", "content", "data", "origin"))
    given, data = keys.get("content", dict, None), keys.octets("data")
    if (given is None) == (data is None):
        raise keys.error("content", "give either content or data")
    content, data = jsonform.within("content", _content, given) if data is None else (None, data)
    parts = []
    for index, item in enumerate(keys.get("parts", list)):
        parts.append(_part(item, f"parts[{index}]", data))
        data = data[len(parts[-1].data) :]
    if data or not parts:
        raise keys.error("parts", "do not hold all the data")
    return Carried(tuple(parts), content)


def _message(value: Json) -> Sms:
    jsonform.expect_kind(value, "sms")
    if "status_report" in value:
        keys = Keys(value, "", ("kind", "status_report", "origin"))
        return _report(keys.get("status_report", dict), "status_report")
    if "pdu" in value:
        return _part(Keys(value, "", ("kind", "pdu", "origin")).get("pdu", dict), "pdu", None)
    return _whole(value)


@overload
def from_dict(value: Mapping[str, object], cls: None = None) -> Sms: ...
@overload
def from_dict(value: Mapping[str, object], cls: type[_S]) -> _S: ...
def from_dict(value: Mapping[str, object], cls: type | None = None) -> Sms:
    """Read what `to_dict` gives. Any mapping serves for a dict, and a tuple for a list.

    Args:
        cls: What it must be: `Submit`, `Deliver`, `StatusReport` or `Carried`.

    Raises:
        EncodeError: A key is unknown or missing, a value does not fit, or two values contradict
            each other.
    """
    message = _message(typed(jsonform.as_parsed(value), dict, ""))
    if cls and not isinstance(message, cls):
        raise EncodeError(f"expected a {cls.__name__}, got a {type(message).__name__}")
    return message


@overload
def from_json(text: str | bytes, cls: None = None) -> Sms: ...
@overload
def from_json(text: str | bytes, cls: type[_S]) -> _S: ...
def from_json(text: str | bytes, cls: type | None = None) -> Sms:
    """Read what `to_json` writes. It takes `cls`, and raises, as `from_dict` does."""
    return from_dict(jsonform.loads(text), cls)
