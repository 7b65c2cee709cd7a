"""The decoding half of the Python executor. `c/per_decode.c` makes the same reads in order."""

from bitstring import Bits, Reader

from era_msd._wire.per import plan, values
from era_msd._wire.per.faults import decode_error
from era_msd._wire.per.plan import Node

Fields = dict[str, object]


class PerReader:
    """Reads one message. A method that takes `owner` may put attributes in it."""

    def __init__(self, bits: Bits, *, tolerant: bool = False) -> None:
        self.cursor = Reader(bits)
        self.end = len(bits)
        self.tolerant = tolerant
        self.quirks: dict[str, str] = {}

    @property
    def position(self) -> int:
        return self.cursor.pos

    def take(self, node: Node, width: int) -> Bits:
        if width > self.end - self.position:
            raise decode_error("short", node, self.position, width, self.end - self.position)
        return self.cursor.read_bits(width)

    def booleans(self, node: Node, count: int) -> list[bool]:
        return [digit == "1" for digit in self.take(node, count).bin]

    def unsigned(self, node: Node, width: int) -> int:
        return int(self.take(node, width).u) if width else 0

    def length(self, node: Node, *, keep: bool = False) -> int:
        """The general length determinant, X.691 11.9. `keep` notes a needless second octet."""
        start = self.position
        first = self.unsigned(node, 8)
        if first < 0x80:
            return first
        if first >= 0xC0:
            raise decode_error("fragmented", node, start)
        length = (first & 0x3F) << 8 | self.unsigned(node, 8)
        if keep and length < 0x80:
            self.quirks[f"{node.name}.length"] = "long"
        return length

    def check_octets(self, node: Node, start: int, count: int) -> None:
        if count * 8 > self.end - self.position:
            raise decode_error("overrun", node, start, count, self.end - self.position)

    def open_length(self, node: Node, *, keep: bool = False) -> int:
        """The number of octets in an open type, all of which are there."""
        start = self.position
        count = self.length(node, keep=keep)
        self.check_octets(node, start, count)
        return count

    def count(self, node: plan.Octets | plan.Bits | plan.Text | plan.List) -> int:
        start, size = self.position, node.size
        if size.extensible and self.unsigned(node, 1):
            return self.length(node)
        if size.width is None:
            count = self.length(node, keep=True)
        else:
            count = size.low + self.unsigned(node, size.width)
        if not size.low <= count <= size.high:
            raise decode_error("size", node, start, count)
        return count

    def extension_index(self, node: Node) -> int:
        """A normally small number, X.691 11.6."""
        start = self.position
        if not self.unsigned(node, 1):
            return self.unsigned(node, 6)
        octets = self.unsigned(node, 8)
        if octets in (1, 2):
            index = self.unsigned(node, 8 * octets)
            if index >= (64 if octets == 1 else 256):
                return index
        raise decode_error("extension_index", node, start)

    def padding(self, node: Node, width: int) -> None:
        bits = self.take(node, width)
        if width >= 8 or bits.any(True):
            self.quirks[f"{node.name}.padding"] = bits.bin

    def read(self, node: Node, owner: Fields) -> object:
        match node:
            case plan.Integer():
                return self.integer(node)
            case plan.Boolean():
                return bool(self.unsigned(node, 1))
            case plan.Sequence():
                return self.sequence(node, owner)
            case plan.Enumerated():
                return self.enumerated(node)
            case plan.Text():
                return self.text(node)
            case plan.Flags():
                return self.flags(node, owner)
            case plan.Octets():
                return self.octets(node)
            case plan.Contained():
                return self.contained(node, owner)
            case plan.Bits():
                count = self.count(node)
                return self.take(node, count).to_bytes(), count
            case plan.List():
                return [self.read(node.item, {}) for _ in range(self.count(node))]
            case plan.Choice():
                return self.choice(node)
        assert isinstance(node, plan.Null)
        return None

    def version(self, node: plan.Versions) -> Node:
        with self.cursor.bookmark():
            number = self.unsigned(node, 8)
        for version, case in node.cases:
            if version == number:
                return case
        raise decode_error("version", node, self.position, number)

    def integer(self, node: plan.Integer) -> int:
        start = self.position
        if node.extensible and self.unsigned(node, 1):
            return self.sized_integer(node, None)
        if node.width is None:
            value = self.sized_integer(node, node.low)
        else:
            value = (node.low or 0) + self.unsigned(node, node.width)
        if not plan.within(value, node.ranges):
            if not (self.tolerant and node.ranges[0][0] < value < node.ranges[-1][1]):
                raise decode_error("range", node, start, value)
            self.quirks[f"{node.name}.value"] = "invalid"
        return value

    def sized_integer(self, node: Node, low: int | None) -> int:
        start = self.position
        octets = self.length(node)
        if not 1 <= octets <= 8:
            raise decode_error("integer", node, start, octets)
        bits = self.take(node, 8 * octets)
        return int(bits.i if low is None else low + bits.u)

    def enumerated(self, node: plan.Enumerated) -> object:
        start = self.position
        if node.extensible and self.unsigned(node, 1):
            return values.extension_value(node, self.extension_index(node))
        index = self.unsigned(node, node.width)
        if index >= len(node.values):
            raise decode_error("index", node, start, index)
        return node.values[index]

    def text(self, node: plan.Text) -> str:
        count = self.count(node)
        start = self.position
        characters = []
        for at, bits in enumerate(self.take(node, count * node.width).cut(node.width)):
            code = bits.u
            character = node.alphabet[code : code + 1] if node.indexed else chr(code)
            if not character or character not in node.alphabet:
                raise decode_error("code", node, start + at * node.width, at, code)
            characters.append(character)
        return "".join(characters)

    def octets(self, node: plan.Octets) -> bytes | str:
        start = self.position
        count = self.count(node)
        self.check_octets(node, start, count)
        data = self.take(node, 8 * count).to_bytes()
        return data if node.syntax == "bytes" else values.octets_value(node, start, data)

    def contained(self, node: plan.Contained, owner: Fields) -> object:
        count = self.open_length(node, keep=True)
        outer_end, self.end = self.end, self.position + 8 * count
        value = self.read(node.inner, owner)
        self.padding(node, self.end - self.position)
        self.end = outer_end
        return value

    def sequence(self, node: plan.Sequence, owner: Fields) -> object:
        fields = owner if node.target is None else dict.fromkeys(node.unused)
        preamble = iter(self.booleans(node, node.extensible + sum(f.optional for f in node.fields)))
        extended = node.extensible and next(preamble)
        for field in node.fields:
            if not field.optional or next(preamble):
                value = self.read(field, fields)
            elif field.default is None and node.target is dict:
                continue
            else:
                value = field.default
            if field.attribute:
                fields[field.attribute] = value
        fields.update((f.attribute, f.default) for f in node.additions if f.default is not None)
        if extended:
            self.extensions(node, node.additions, fields)
        if node.target is None:
            return None
        return fields if node.target is dict else node.target(**fields)

    def extensions(self, node: Node, known: tuple[plan.Contained, ...], owner: Fields) -> None:
        """Extension additions, X.691 19.7 to 19.9: a count, presence bits, and open types."""
        start = self.position
        count = self.length(node) if self.unsigned(node, 1) else self.unsigned(node, 6) + 1
        for index, present in enumerate(self.booleans(node, count)):
            if present and index < len(known):
                owner[known[index].attribute] = self.contained(known[index], owner)
            elif present:
                self.take(node, 8 * self.open_length(node))
        self.quirks[f"{node.name}.extensions"] = self.cursor.bits[start : self.position].bin

    def flags(self, node: plan.Flags, owner: Fields) -> object:
        preamble = iter(self.booleans(node, node.extensible + len(node.names)))
        extended = node.extensible and next(preamble)
        sent = [1 << bit for bit, present in enumerate(preamble) if present]
        states = self.booleans(node, len(sent))
        true = sum(flag for flag, bit in zip(sent, states, strict=True) if bit)
        if extended:
            self.extensions(node, (), owner)
        owner[node.explicit_attribute] = node.enum(sum(sent) - true)
        return node.enum(true)

    def choice(self, node: plan.Choice) -> tuple[object, object]:
        start = self.position
        if node.extensible and self.unsigned(node, 1):
            index = self.extension_index(node)
            if index >= len(node.additions):
                data = self.take(node, 8 * self.open_length(node)).to_bytes()
                return values.extension_value(node, index), data
            field: Node = node.additions[index]
        else:
            index = self.unsigned(node, node.width)
            if index >= len(node.fields):
                raise decode_error("index", node, start, index)
            field = node.fields[index]
        return field.attribute, self.read(field, {})
