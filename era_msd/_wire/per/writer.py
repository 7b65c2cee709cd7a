"""The encoding half of the Python executor. `c/per_encode.c` makes the same checks in order."""

import operator
from typing import Any

from bitstring import BitArray, Bits

from era_msd._wire.per import plan, values
from era_msd._wire.per.faults import encode_error
from era_msd._wire.per.plan import Node
from era_msd._wire.per.reader import PerReader
from era_msd.errors import DecodeError

_ABSENT = object()


def _number(width: int, value: int) -> Bits:
    return Bits(u=value, length=width) if width else Bits()


def _length_bits(length: int, long: bool) -> Bits:
    return _number(16, 0x8000 | length & 0x3FFF) if long or length >= 0x80 else _number(8, length)


def _as_int(node: Node, offset: int, value: Any) -> int:
    if not isinstance(value, bool):
        try:
            return int(operator.index(value))
        except TypeError:
            pass
    raise encode_error("type", node, offset, value)


def _fetch(field: Node, owner: object) -> object:
    """A field's value, or _ABSENT where there is none to write."""
    if not field.attribute:
        return owner
    if isinstance(owner, dict):
        value = owner.get(field.attribute, _ABSENT)
    else:
        value = getattr(owner, field.attribute, _ABSENT)
    inner = field.inner if isinstance(field, plan.Contained) else field
    if value is None:
        return None if isinstance(inner, plan.Null) else _ABSENT
    return _ABSENT if type(value) is type(field.default) and value == field.default else value


def select_version(node: plan.Versions, value: object) -> Node:
    if not isinstance(value, node.target):
        raise encode_error("type", node, 0, value)
    number = getattr(value, node.attribute, None)
    for version, case in node.cases:
        if isinstance(number, int) and number == version:
            return case
    raise encode_error("version", node, 0, number)


class PerWriter:
    """Writes one message of at most `limit` bytes."""

    def __init__(self, limit: int, quirks: dict[str, str]) -> None:
        self.bits = BitArray()
        self.limit = limit
        self.quirks = quirks

    @property
    def position(self) -> int:
        return len(self.bits)

    def room(self, node: Node, width: int) -> None:
        if self.position + width > 8 * self.limit:
            raise encode_error("long", node, self.position, self.limit)

    def put(self, node: Node, bits: Bits) -> None:
        self.room(node, len(bits))
        self.bits.append(bits)

    def unsigned(self, node: Node, width: int, value: int) -> None:
        self.put(node, _number(width, value))

    def length(self, node: Node, length: int, *, long: bool = False) -> None:
        if length > 0x3FFF:
            raise encode_error("long", node, self.position, self.limit)
        self.put(node, _length_bits(length, long))

    def count(self, node: plan.Octets | plan.Bits | plan.Text | plan.List, count: int) -> None:
        size = node.size
        fits = size.low <= count <= size.high
        if size.extensible:
            self.unsigned(node, 1, not fits)
        elif not fits:
            raise encode_error("size", node, self.position, count)
        if fits and size.width is not None:
            self.unsigned(node, size.width, count - size.low)
        else:
            self.length(node, count, long=f"{node.name}.length" in self.quirks)

    def index(self, node: plan.Enumerated | plan.Choice, index: int) -> None:
        """An index in the root, or the complement of one among the extensions."""
        if index >= 0:
            self.unsigned(node, node.extensible + node.width, index)
        elif ~index < 64:
            self.unsigned(node, 8, 0x80 | ~index)
        else:
            octets = 1 if ~index < 256 else 2
            self.unsigned(node, 10 + 8 * octets, (0x300 | octets) << 8 * octets | ~index)

    def padding(self, node: Node, start: int) -> None:
        """Complete the octets begun at `start`. Kept padding serves only if it still does that."""
        used = self.position - start
        kept = self.quirks.get(f"{node.name}.padding", "")
        if kept and (used + len(kept)) % 8 == 0:
            self.put(node, Bits(bin=kept))
        else:
            self.unsigned(node, -used % 8 if used else 8, 0)

    def write(self, node: Node, value: object, owner: object = None) -> None:
        match node:
            case plan.Integer():
                self.integer(node, _as_int(node, self.position, value))
            case plan.Boolean() if isinstance(value, bool):
                self.unsigned(node, 1, value)
            case plan.Sequence() if node.target is None or isinstance(value, node.target):
                self.sequence(node, value)
            case plan.Enumerated():
                self.index(node, values.enum_index(node, self.position, value))
            case plan.Text() if isinstance(value, str):
                self.text(node, str.__str__(value))
            case plan.Flags():
                self.flags(node, value, getattr(owner, node.explicit_attribute, None))
            case plan.Octets():
                data = values.octets_data(node, self.position, value)
                self.count(node, len(data))
                self.put(node, Bits.from_bytes(data))
            case plan.Contained():
                self.contained(node, value, owner)
            case plan.Bits():
                data, count = values.bits_data(node, self.position, value)
                self.count(node, count)
                self.put(node, Bits.from_bytes(data)[:count])
            case plan.List() if isinstance(value, list | tuple):
                items = tuple(value)
                self.count(node, len(items))
                for item in items:
                    self.write(node.item, item)
            case plan.Choice():
                self.choice(node, *values.choice_parts(node, self.position, value))
            case plan.Null() if value is None:
                pass
            case _:
                raise encode_error("type", node, self.position, value)

    def integer(self, node: plan.Integer, value: int) -> None:
        in_root = plan.within(value, node.ranges) or (
            f"{node.name}.value" in self.quirks and node.ranges[0][0] < value < node.ranges[-1][1]
        )
        if not in_root and not plan.within(value, node.additions):
            raise encode_error("range", node, self.position, value)
        if node.extensible:
            self.unsigned(node, 1, not in_root)
        if in_root and node.width is not None:
            self.unsigned(node, node.width, value - (node.low or 0))
            return
        if in_root and node.low is not None:
            value -= node.low
            octets = max(1, (value.bit_length() + 7) // 8)
        else:
            octets = max(value, ~value).bit_length() // 8 + 1
        self.length(node, octets)
        self.unsigned(node, 8 * octets, value % (1 << 8 * octets))

    def text(self, node: plan.Text, text: str) -> None:
        self.count(node, len(text))
        self.room(node, len(text) * node.width)
        for at, character in enumerate(text):
            if character not in node.alphabet:
                raise encode_error("character", node, self.position, at, text)
            code = node.alphabet.index(character) if node.indexed else ord(character)
            self.unsigned(node, node.width, code)

    def contained(self, node: plan.Contained, value: object, owner: object) -> None:
        """The length is not known yet, so one octet is set aside, and a second added at need."""
        self.unsigned(node, 8, 0)
        start = self.position
        self.write(node.inner, value, owner)
        self.padding(node, start)
        length = _length_bits((self.position - start) // 8, f"{node.name}.length" in self.quirks)
        self.room(node, len(length) - 8)
        self.bits[start - 8 : start] = length

    def sequence(self, node: plan.Sequence, owner: object) -> None:
        if node.target is dict:
            assert isinstance(owner, dict)
            owner = values.known_fields(node, self.position, owner)
        for name in node.unused:
            if getattr(owner, name, None) is not None:
                raise encode_error("unused", node, self.position, name)
        fields = [(field, _fetch(field, owner)) for field in node.fields]
        additions = [(field, _fetch(field, owner)) for field in node.additions]
        added = [value is not _ABSENT for _, value in additions]
        kept = self.quirks.get(f"{node.name}.extensions")
        preamble = [value is not _ABSENT for field, value in fields if field.optional]
        if node.extensible:
            preamble.insert(0, any(added) or kept is not None)
        self.put(node, Bits.from_bools(preamble))
        for field, value in fields:
            if value is not _ABSENT:
                self.write(field, value, owner)
            elif not field.optional:
                raise encode_error("missing", field, self.position)
        if any(added):
            self.put(node, _number(7, len(added) - 1) + Bits.from_bools(added))
            for field, value in additions:
                if value is not _ABSENT:
                    self.write(field, value, owner)
        elif node.extensible and kept is not None:
            self.kept_extensions(node, kept)

    def kept_extensions(self, node: Node, kept: str) -> None:
        """Read the bits back first: anything but whole extensions would shift the next field."""
        bits = Bits(bin=kept)
        self.room(node, len(bits))
        reader = PerReader(bits)
        try:
            reader.extensions(node, (), {})
            whole = reader.position == len(bits)
        except DecodeError:
            whole = False
        if not whole:
            raise encode_error("extensions", node, self.position)
        self.put(node, bits)

    def flags(self, node: plan.Flags, value: Any, explicit: Any) -> None:
        for flags in (value, explicit):
            if type(flags) not in (int, node.enum) or not 0 <= flags <= plan.INT_MAX:
                raise encode_error("type", node, self.position, flags)
        if (either := int(value) | int(explicit)) >> len(node.names):
            raise encode_error("flag", node, self.position, either)
        sent = [bool(either >> bit & 1) for bit in range(len(node.names))]
        states = [bool(value >> bit & 1) for bit, present in enumerate(sent) if present]
        kept = self.quirks.get(f"{node.name}.extensions")
        self.put(node, Bits.from_bools([kept is not None] * node.extensible + sent + states))
        if node.extensible and kept is not None:
            self.kept_extensions(node, kept)

    def choice(self, node: plan.Choice, index: int, value: object) -> None:
        self.index(node, index)
        if index >= 0:
            self.write(node.fields[index], value)
        elif ~index < len(node.additions):
            self.write(node.additions[~index], value)
        else:
            assert isinstance(value, bytes)
            self.length(node, len(value))
            self.put(node, Bits.from_bytes(value))
