"""Watches the PER reader."""

from contextlib import suppress
from typing import Any

from bitstring import Bits

from era_msd._msd import codec, values
from era_msd._msd.additional import SCHEMAS, AdditionalData
from era_msd._msd.blocks import EraData
from era_msd._msd.human import DIRECTION
from era_msd._wire import jsonform, units
from era_msd._wire.describe import counted
from era_msd._wire.per import plan
from era_msd._wire.per.plan import Node
from era_msd._wire.per.reader import Fields, PerReader
from era_msd.errors import DecodeError
from era_msd.lab._explain.model import Field, Stop, hex_pairs

_SWITCHES = {
    "automatic": ("manual call", "automatic call"),
    "test_call": ("emergency call", "test call"),
    "position_trusted": ("position NOT trusted", "position trusted"),
}


def _degrees(mas: int, limit: int, sides: str) -> str:
    if abs(mas) > limit:
        return "unknown" if mas == values.UNKNOWN_MAS else "OUT OF RANGE"
    return f"{abs(mas) / values.MAS_PER_DEGREE:.6f} deg {sides[mas < 0]}"


def _meaning(node: Node, value: Any) -> str:
    match node.attribute if node.attribute != node.name or node.name == "timestamp" else "":
        case "timestamp" if node.path == "timestamp":
            return f"{units.to_time(value):%Y-%m-%d %H:%M:%S}Z" if value else "unknown"
        case "latitude_mas":
            return _degrees(value, values.MAX_LATITUDE_MAS, "NS")
        case "longitude_mas":
            return _degrees(value, values.MAX_LONGITUDE_MAS, "EW")
        case "direction":
            if value <= DIRECTION.high:
                return f"{DIRECTION.factor * value} deg"
            return "unknown" if value == values.UNKNOWN_DIRECTION else "OUT OF RANGE"
        case "latitude_delta" | "longitude_delta":
            sides = "NS" if node.attribute == "latitude_delta" else "EW"
            return f"{abs(value) / 10:g} arcsec {sides[value < 0]}"
        case "vehicle_type":
            return f"{value.description} ({value.name})"
        case "propulsion":
            return ", ".join(jsonform.flag_names(value)) or "unknown"
        case "occupants" if value == values.UNKNOWN_OCCUPANTS:
            return "unknown"
        case "severity":
            block = EraData(severity=value)
            return f"{'severe' if block.severe else 'light'}, ASI15 {block.asi15 or 'not measured'}"
        case attribute if attribute in _SWITCHES:
            return _SWITCHES[attribute][value]
    return value.name.lower() if isinstance(node, plan.Enumerated) and node.enum else ""


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return str(int(value))
    return counted(len(value), "byte") if isinstance(value, bytes) else str(value)


class Tracer(PerReader):
    """It goes on where a length promises more than there is, to show all that there is."""

    def __init__(self, data: bytes, fields: list[Field], base: int, depth: int) -> None:
        super().__init__(Bits.from_bytes(data), tolerant=True)
        self.fields = fields
        self.base = base
        self.depth = depth
        self.block_error: Stop | None = None

    def row(self, start: int, stop: int, name: str, value: str = "", meaning: str = "") -> None:
        bits = self.cursor.bits[start:stop]
        raw = " ".join(part.bin for part in bits.cut(8))
        if len(bits) > 32 or (len(bits) > 16 and not len(bits) % 8):
            raw = hex_pairs(bits.to_bytes())
        place = {"bit_offset": self.base + start, "bit_width": stop - start, "depth": self.depth}
        self.fields.append(Field(**place, raw=raw, name=name, value=value, meaning=meaning))

    def read(self, node: Node, owner: Fields) -> Any:
        start = self.position
        if isinstance(node, plan.Contained):
            return super().read(node, owner)
        if isinstance(node, plan.Sequence | plan.List | plan.Choice):
            self.row(start, start, node.name)
            self.depth += 1
            if isinstance(node, plan.Sequence):
                self.preamble(node)
            value = super().read(node, owner)
            if isinstance(value, AdditionalData):
                self.block(value)
            self.depth -= 1
            return value
        try:
            value = super().read(node, owner)
        except DecodeError:
            self.row(start, min(self.end, start + 128), node.name, "?", "cannot be read")
            raise
        if isinstance(node, plan.Octets) and node.size.width is None and not node.size.extensible:
            size = 16 if self.cursor.bits[start] else 8
            self.row(
                start,
                start + size,
                f"{node.name}: length",
                str((self.position - start - size) // 8),
            )
            start += size
        self.row(start, self.position, node.name, _text(value), _meaning(node, value))
        return value

    def preamble(self, node: plan.Sequence) -> None:
        names = ["extensions"] * node.extensible + [f.name for f in node.fields if f.optional]
        stop = self.position + len(names)
        if names and stop <= self.end:
            bits = self.cursor.bits[self.position : stop].bin
            short = [name.removeprefix("recentVehicleLocation") for name in names]
            present = [name for name, bit in zip(short, bits, strict=True) if bit == "1"]
            self.row(self.position, stop, "presence bits", meaning=", ".join(present) or "none set")

    def open_length(self, node: Node, *, keep: bool = False) -> int:
        if not keep:
            return super().open_length(node)
        start = self.position
        count = self.length(node)
        left = (self.end - self.position) // 8
        self.row(
            start,
            self.position,
            f"{node.name}: length",
            str(count),
            f"ONLY {left} follow" * (count > left),
        )
        return min(count, left)

    def extensions(self, node: Node, known: tuple[plan.Contained, ...], owner: Fields) -> None:
        start = self.position
        super().extensions(node, known, owner)
        if not known and not isinstance(node, plan.Flags):
            self.row(start, self.position, "extensions", meaning="of a later version")

    def padding(self, node: Node, width: int) -> None:
        if width:
            self.row(self.position, self.position + width, "padding")
        super().padding(node, width)

    def block(self, block: AdditionalData) -> None:
        if schema := SCHEMAS.get(block.oid):
            base = self.base + self.position - 8 * len(block.data)
            with suppress(DecodeError):
                Tracer(block.data, self.fields, base, self.depth + 1).read(schema.plan.root, {})
            if error := block.error:
                self.block_error = base + (error.bit_offset or 0), error


def trace(data: bytes, fields: list[Field], base: int, depth: int) -> Stop | None:
    """Add the fields of an MSD. If it or its block is broken, tell at which bit, and why."""
    tracer = Tracer(data[: plan.MAX_BYTES], fields, base, depth)
    stopped = None
    try:
        assert isinstance(codec.PLAN.root, plan.Versions)
        root = tracer.version(codec.PLAN.root)
        tracer.read(root, {})
        tracer.padding(root, -tracer.position % 8)
        if rest := data[tracer.position // 8 :]:
            meaning = "NOT ALL ZEROS" if any(rest) else "fill"
            tracer.row(tracer.position, tracer.end, "after the message", _text(rest), meaning)
    except DecodeError as error:
        stopped = error.bit_offset
    try:
        codec.decode(data)
    except DecodeError as error:
        return base + (stopped or error.bit_offset or 0), error
    return tracer.block_error
