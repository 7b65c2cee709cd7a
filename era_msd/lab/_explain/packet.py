"""Watches the EGTS reader."""

from collections.abc import Iterable
from datetime import datetime
from enum import Enum
from typing import Any

from msgspec.structs import replace

from era_msd import egts
from era_msd._wire.describe import counted
from era_msd._wire.meaning import meanings
from era_msd._wire.octets import frame, plan
from era_msd._wire.octets.executor import OctetCodec
from era_msd._wire.octets.faults import Misfit
from era_msd._wire.octets.reader import Fields, OctetReader, Registers
from era_msd.egts import _codec, vendors
from era_msd.egts._base import HIDDEN, secret_fields
from era_msd.egts._secrets import secrets_in
from era_msd.egts._services.command_limits import default_text, out_of_range, range_text
from era_msd.egts._services.commands import holds_secret
from era_msd.errors import DecodeError
from era_msd.lab._explain import per
from era_msd.lab._explain.model import Field, Stop, hex_pairs

_CONTROLS = {
    "HL": "header length",
    "FDL": "length of the body",
    "RL": "length of the record's data",
}


def _words(attribute: str) -> str:
    return "" if attribute == "item" else attribute.removesuffix("_raw").replace("_", " ")


def _human(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}Z"
    if isinstance(value, Enum):
        return str(value.name or "none")
    return f"{value:.6f}".rstrip("0").rstrip(".") if isinstance(value, float) else str(value)


class _PastTheCut(Exception):
    """Only zeros are left, and a length may claim thousands of records of those."""


class Tracer(OctetReader):
    def __init__(
        self, data: bytes, end: int, protocol: plan.Protocol, base: int, depth: int
    ) -> None:
        # Zeros stand for what is cut off, so that lengths hold. The rows for them are dropped.
        super().__init__(data.ljust(end + 2, b"\0"), end, OctetCodec(protocol).table, protocol.raw)
        self.cut = len(data)
        self.rows: list[tuple[str, Field]] = []
        self.base = base
        self.depth = depth
        self.attempts: dict[int, list[tuple[str, Field]]] = {}
        self.inner_stop: Stop | None = None
        self.inner_data = b""

    def row(self, start: int, width: int, name: str, attribute: str = "", **texts: str) -> None:
        field = Field(
            bit_offset=self.base + 8 * start, bit_width=width, name=name, depth=self.depth, **texts
        )
        self.rows.append((attribute, field))

    def octets(self, start: int, stop: int, name: str, attribute: str = "", **texts: str) -> None:
        self.row(
            start,
            8 * (stop - start),
            name,
            attribute,
            raw=hex_pairs(self.data[start:stop]),
            **texts,
        )

    def whole(self, layout: plan.Group) -> Any:
        """A layout that does not fit leaves no rows, but they are kept in case it is the best."""
        count, depth = len(self.rows), self.depth
        try:
            return super().whole(layout)
        except Misfit:
            self.attempts[id(layout)], self.depth = self.rows[count:], depth
            del self.rows[count:]
            raise

    def group(self, node: plan.Group) -> Any:
        is_record = node.cls is egts.Record
        if is_record and self.position >= self.cut:
            raise _PastTheCut
        self.row(self.position, 0, "record" if is_record else node.name)
        count = len(self.rows)
        self.depth += 1
        value = super().group(node)
        by_raw = {each.raw[0]: each for each in meanings(node.cls) if each.name != "msd"}
        for index, (attribute, field) in enumerate(self.rows[count:], count):
            if attribute in secret_fields(value) or (attribute == "data" and holds_secret(value)):
                field = replace(field, raw=HIDDEN, value=HIDDEN)
            elif attribute in by_raw:
                meant = getattr(value, by_raw[attribute].name)
                name = "" if isinstance(meant, datetime) else by_raw[attribute].name
                field = replace(
                    field, meaning=f"{name} {'unknown' if meant is None else _human(meant)}".strip()
                )
            self.rows[index] = "", field
        self.nested(value)
        self.depth -= 1
        return value

    def nested(self, value: object) -> None:
        if isinstance(value, egts.CommandData) and (value.subject is not None or value.text):
            shown = value.text if value.subject is None else value.value
            name = "text" if value.subject is None else value.subject.name
            hidden = holds_secret(value.command or value.answer)
            self.row(
                self.position,
                0,
                name,
                value=HIDDEN if hidden else "" if shown is None else _human(shown),
                meaning=_limits(value),
            )
        if isinstance(value, vendors.ExtData) and value.text:
            self.row(self.position, 0, "text", value=value.text)
        if isinstance(value, vendors.EgtsPlusData):
            self.report(value)
        if isinstance(value, egts.RawMsdData) and value.format in (0, 1):
            fields: list[Field] = []
            base = self.base + 8 * (self.position - len(value.data))
            if (
                stop := per.trace(value.data, fields, base, self.depth + 1)
            ) and not self.inner_stop:
                self.inner_stop, self.inner_data = stop, value.data
            self.rows += [("", field) for field in fields]

    def report(self, item: vendors.EgtsPlusData) -> None:
        report = item.report
        names = "number", "time", "status_flags", "unknown"
        rows = [(name, getattr(report, name)) for name in names]
        rows += [("reason", reason) for reason in report.reasons]
        for sensor in report.sensors:
            title = sensor.kind if sensor.number is None else f"{sensor.kind} {sensor.number}"
            values = {**sensor.values, "unknown": sensor.unknown}
            rows += [(f"{title}: {name}", value) for name, value in values.items()]
        for name, value in rows:
            if value not in (None, b""):
                text = hex_pairs(value) if isinstance(value, bytes) else _human(value)
                self.row(self.position, 0, name, value=text)
        if report.unread:
            start = self.position - len(report.unread)
            self.octets(start, self.position, "unread", meaning=str(item.error))

    def word(self, node: plan.Word, fields: Fields, registers: Registers) -> None:
        start = self.position
        self.need(node, node.size)
        data = self.data[start : start + node.size]
        word = int.from_bytes(data, "big" if node.big_endian else "little")
        try:
            super().word(node, fields, registers)
        finally:
            for part in reversed(node.parts):
                number = word >> part.at & (1 << part.width) - 1
                whole = part.last and not part.shift
                value = (
                    fields.get(part.attribute, number)
                    if part.form == "signed" or (whole and part.enum)
                    else number
                )
                meaning = _human(value) if isinstance(value, Enum) else _words(part.attribute)
                if part.form == "bool":
                    meaning += ": yes" if number else ": no"
                elif part.form == "hidden" and part.width == 1 and part.low != part.high:
                    meaning = "present" if number else "absent"
                texts = {
                    "value": str(int(value)),
                    "meaning": meaning or _CONTROLS.get(part.name, ""),
                }
                raw = hex_pairs(data) if len(node.parts) == 1 else _in_word(part, number, node.size)
                self.row(start, part.width, part.name, part.attribute * part.last, raw=raw, **texts)

    def string(self, node: plan.String, registers: Registers) -> bytes | str:
        start = self.position
        value = super().string(node, registers)
        text = counted(len(value), "byte") if isinstance(value, bytes) else value
        self.octets(
            start,
            self.position,
            node.name,
            node.attribute,
            value=text,
            meaning=_words(node.attribute),
        )
        return value

    def repeat(self, node: plan.Repeat, registers: Registers) -> tuple[Any, ...]:
        start = self.position
        value = super().repeat(node, registers)
        if node.extent == "nibbles":
            states = ", ".join(f"{n}: {_human(v)}" for n, v in enumerate(value, 1) if v is not None)
            self.octets(start, self.position, node.name, meaning=states)
        return value

    def subrecord(self, node: plan.Node, services: Iterable[int], code: int, size: int) -> Any:
        start = self.position
        if start - 3 >= self.cut:
            raise _PastTheCut
        self.octets(start - 3, start - 2, "SRT", value=str(code), meaning="type of the subrecord")
        self.octets(start - 2, start, "SRL", value=str(size), meaning="its length")
        services = tuple(services)
        value = super().subrecord(node, services, code, size)
        if isinstance(value, egts.RawSubrecord):
            secret = any(secrets_in(value, service) for service in services)
            raw = HIDDEN if secret else hex_pairs(value.data)
            self.row(
                start, 8 * size, "SRD", raw=raw, value=counted(size, "byte"), meaning=value.reason
            )
        return value


def _limits(item: egts.CommandData) -> str:
    """The unit, the range and the default of what a command or an answer is about."""
    code = item.subject
    if code is None or (isinstance(code, egts.CommandCode) and not item.command):
        return ""
    allowed = range_text(code)
    words = [allowed and f"{'OUTSIDE' if out_of_range(item) else 'range'} {allowed}"]
    if isinstance(code, egts.ParameterCode):
        default = default_text(code.default)
        words.insert(0, f"in {code.unit}" if code.unit else "")
        words += [default and f"default {default}", "read-only" * code.read_only]
    return "; ".join(filter(None, words))


def _in_word(part: plan.Part, number: int, size: int) -> str:
    """The part's bits at their place in the word, highest first, as the tables print them."""
    bits = f"{number:0{part.width}b}"
    if size > 2:
        return bits
    placed = (bits + "." * part.at).rjust(8 * size, ".")
    return f"{placed[:8]} {placed[8:]}".strip()


def trace(
    data: bytes, fields: list[Field], base: int, depth: int, version: int, long_oid: bool
) -> tuple[Stop | None, bytes]:
    """Add the fields of a packet. Tell where it or an MSD in it is broken, and that MSD's bytes."""
    header = frame.header_size(data[2]) if len(data) > 2 else 11
    end = header + int.from_bytes(data[5:7].ljust(2, b"\0"), "little")
    protocol = _codec.protocol(*_codec.dialect(version, long_oid))
    tracer = Tracer(data, end, protocol, base, depth)
    try:
        tracer.first_fit(protocol.packets)
    except _PastTheCut:
        pass
    except Misfit:
        tracer.rows = tracer.attempts[id(tracer.furthest)]
    else:
        if end > header:
            sent = int.from_bytes(data[end : end + 2], "little")
            meaning = "right" if sent == frame.crc16(data[header:end]) else "WRONG"
            tracer.depth += 1
            tracer.octets(
                end, end + 2, "SFRCS", value=f"0x{sent:04X}", meaning=f"data checksum, {meaning}"
            )
    for _, field in tracer.rows:
        if field.bit_offset + field.bit_width <= base + 8 * len(data) - (
            not field.bit_width and len(data) < end
        ):
            if field.name == "HCS":
                state = "WRONG" if frame.crc8(data[:header]) else "right"
                field = replace(
                    field, value=f"0x{data[header - 1]:02X}", meaning=f"header checksum, {state}"
                )
            fields.append(field)
    try:
        egts.decode(data, version=version, long_oid=long_oid)
    except DecodeError as error:
        return (base + (error.bit_offset or 0), error), b""
    return tracer.inner_stop, tracer.inner_data
