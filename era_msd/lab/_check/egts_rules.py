"""The rules for every packet: the departures that decoding tolerates."""

from collections.abc import Iterator

from msgspec import Struct, structs

from era_msd import egts
from era_msd._msd.values import UNKNOWN_DIRECTION, UNKNOWN_MAS
from era_msd._wire.enums import OpenEnum
from era_msd._wire.octets.faults import UNKNOWN
from era_msd.egts._base import NAMES
from era_msd.egts._services.command_limits import out_of_range, table_of
from era_msd.egts._services.command_values import DataType
from era_msd.egts._services.commands import type_of
from era_msd.lab._check import msd_rules
from era_msd.lab._check.model import Rule, Severity

_WARNING = Severity.WARNING
_GOST = "GOST R 54619"

DECODE = Rule("egts.decode", f"{_GOST}, 5.6 and 6.6")
SIZE = Rule("egts.size", f"{_GOST}, 5.6.1.2 and tables 7 and 14")
OPAQUE = Rule("egts.opaque-body", f"{_GOST}, table 4", _WARNING)
RESERVED = Rule("egts.reserved-bits", f"{_GOST}; GOST 33472, annex Б", _WARNING)
EMPTY = Rule("egts.empty", f"{_GOST}, tables 5 and 14", _WARNING)
MISFIT = Rule("egts.subrecord-misfit", f"{_GOST}, 6.6.3")
UNKNOWN_CODE = Rule("egts.subrecord-unknown", f"{_GOST}, 6.6.3", _WARNING)
UNKNOWN_VALUE = Rule("egts.value-unknown", f"{_GOST}; GOST 33472, annex Б", _WARNING)
PADDING = Rule("egts.text-padding", f"{_GOST}, 6.7.2.2", _WARNING)
RESULT_PLACE = Rule("egts.result-in-response", f"{_GOST}, 6.7.2.9", _WARNING)
HEADING = Rule("egts.heading", f"{_GOST}, table 46; GOST 33472, table Б.2")
CLOCK = Rule("egts.clock", f"{_GOST}, 6.6.2.2", _WARNING)
SIGNED_ZERO = Rule("egts.signed-zero", "GOST 33472, table Б.2", _WARNING)
NS_FLAG = Rule("egts.ns-unflagged", "GOST 33472, table Б.4", _WARNING)
OLD_CODE = Rule(
    "egts.superseded", f"{_GOST}, amendment 1; GOST 33472, correction of 2018", _WARNING
)
MSD_SIZE = Rule("egts.msd-size", f"{_GOST}, table 43", _WARNING)
MSD_FORMAT = Rule("egts.msd-format", f"{_GOST}, 7.3.3", _WARNING)
PART = Rule("egts.part-number", f"{_GOST}, 6.7.4.1")
IMAGE = Rule("egts.image-checksum", f"{_GOST}, table 37")
COMMAND = Rule("egts.command-body", f"{_GOST}, tables 30 and 31")
COMMAND_VALUE = Rule("egts.command-value", f"{_GOST}, tables 32 to 34, 47 and 49", _WARNING)
# A lab sends a bad value on purpose, and that must not fail the unit which refuses it.
COMMAND_RANGE = Rule("egts.command-range", f"{_GOST}, tables 32, 34, 47 and 49", _WARNING)
ANSWER_RANGE = Rule("egts.answer-range", f"{_GOST}, tables 34 and 49")

_YEAR_2100 = 2_840_140_800
_FIXED_TEXT = {"imei": 15, "imsi": 16, "language": 3, "msisdn": 15, "vin": 17}
_SIGNS = {"south": "latitude_raw", "west": "longitude_raw", "below_sea_level": "altitude_raw"}

Broken = Iterator[tuple[Rule, str]]


def broken(packet: egts.Packet, size: int, *, cancelling: bool) -> Broken:
    if size > 65535 or len(packet.signature or b"") > 512:
        yield SIZE, "a packet may have 65,535 bytes, and its signature 512"
    if packet.header_encoding:
        yield RESERVED, f"HE is {packet.header_encoding}"
    if packet.body is not None:
        yield OPAQUE, "the body is encrypted or compressed, so it is not checked"
    elif not packet.records and packet.packet_type != egts.PacketType.RESPONSE:
        yield EMPTY, "the packet has no record"
    for record in packet.records:
        found = list(_fields(record))
        if not record.subrecords:
            found.append((EMPTY, "it has no subrecord"))
        for item in record.subrecords:
            name = NAMES[type(item)] if type(item) is not egts.RawSubrecord else f"code {item.code}"
            own = [*_fields(item), *_subrecord(item, packet, cancelling)]
            found += [(rule, f"{name}: {text}") for rule, text in own]
        yield from (
            (rule, f"record {record.number}: {text}") for rule, text in dict.fromkeys(found)
        )


def _fields(value: Struct) -> Broken:
    """What can be wrong with a field of any structure."""
    fields = structs.asdict(value)
    if fields.get("reserved"):
        yield RESERVED, "reserved bits are set"
    if not isinstance(value, egts.MsdData):
        if (fields.get("timestamp") or 0) >= _YEAR_2100:
            yield CLOCK, "its time is after 2099, as from a clock that is set before 2010"
        if (fields.get("direction") or 0) > 359:
            yield HEADING, f"the heading is {fields['direction']}, and must be within 0..359"
    for sign, magnitude in _SIGNS.items():
        if fields.get(sign) and not fields.get(magnitude):
            yield SIGNED_ZERO, f"{sign} is set, with no value to go with it"
    for name, item in fields.items():
        if isinstance(item, OpenEnum) and not item.known:
            yield UNKNOWN_VALUE, f"{name} is {int(item)}, which the standards do not name"
        elif name in _FIXED_TEXT and isinstance(item, str):
            if len(item.replace("\0", "")) < _FIXED_TEXT[name]:
                yield PADDING, f"{name} is filled up with NULs"
        elif name != "subrecords":
            for inner in item if isinstance(item, tuple) else [item]:
                yield from _fields(inner) if isinstance(inner, Struct) else ()


def _subrecord(item: egts.Subrecord, packet: egts.Packet, cancelling: bool) -> Broken:
    match item:
        case egts.RawSubrecord():
            yield UNKNOWN_CODE if item.reason == UNKNOWN else MISFIT, item.reason
        case egts.AuthResult() if packet.packet_type == egts.PacketType.RESPONSE:
            yield RESULT_PLACE, "it belongs in a packet of its own; terminals overlook it here"
        case egts.ExtPosData(systems_unflagged=True):
            yield NS_FLAG, "NS is sent, but NSFE is clear"
        case egts.StateData(code=20) | egts.AccelData(code=21):
            yield OLD_CODE, "since the correction, STATE_DATA is 21 and ACCEL_DATA is 20"
        case egts.MsdData():
            yield OLD_CODE, "amendment 1 withdrew this subrecord"
            yield from _spelt_out(item, cancelling)
        case egts.RawMsdData():
            if len(item.data) > 116:
                yield (
                    MSD_SIZE,
                    f"the MSD has {len(item.data)} bytes, and since amendment 1 may have 116",
                )
            if item.format != 1:
                yield MSD_FORMAT, f"the format is {item.format}, and not the standard's 1"
            if item.format == 1 or item.msd:
                yield from msd_rules.broken(item.data, cancelling=cancelling)
        case egts.ServicePartData():
            if not 1 <= item.number <= item.total:
                yield PART, f"it is part {item.number} of {item.total}; parts count from 1"
        case egts.ServiceFullData(checksum_ok=False):
            yield IMAGE, "WOS is not the checksum of the image"
        case egts.CommandData():
            yield from _command(item)


def _spelt_out(item: egts.MsdData, cancelling: bool) -> Broken:
    """The original edition says unknown with all bits set, and order 285 as the MSD does."""
    for rule, name in ((msd_rules.LATITUDE, "latitude"), (msd_rules.LONGITUDE, "longitude")):
        mas = getattr(item, f"{name}_mas")
        if getattr(item, name) is None and mas not in (-1, UNKNOWN_MAS):
            yield rule, f"the {name} is {mas} mas, which is not on Earth"
    if item.position_trusted and not item.position:
        yield msd_rules.TRUST, "the position is flagged as trusted, but is unknown"
    if item.heading is None and item.direction != UNKNOWN_DIRECTION:
        yield msd_rules.DIRECTION, f"the direction is {item.direction}, and must be 0..179, or 255"
    if item.message_id == 0 and not cancelling:
        yield msd_rules.IDENTIFIER, "the identifier is 0, which only a cancellation has"


def _command(item: egts.CommandData) -> Broken:
    kinds = egts.CommandType
    if (item.command_type == kinds.COMMAND and not item.command) or (
        item.command_type == kinds.COMMAND_CONFIRMATION and item.data
    ):
        yield COMMAND, "the body is too short for an address and a code"
    body = item.command or item.answer
    if not body or item.subject is None:
        return
    asks = item.command and item.command.action in (
        egts.CommandAction.GET,
        egts.CommandAction.DELETE,
    )
    kind = DataType.NONE if asks else type_of(body.code, answer=body is item.answer)
    needed = body is item.command and kind is not DataType.NONE
    if item.value is None and (body.data or needed):
        yield (
            COMMAND_VALUE,
            f"{item.subject.name} has {len(body.data)} bytes, and its type is {kind.name}",
        )
    if cause := out_of_range(item):
        held = body is item.answer and item.result == egts.CommandResult.OK
        rule = ANSWER_RANGE if held else COMMAND_RANGE
        yield rule._replace(clause=table_of(item.subject)), cause
