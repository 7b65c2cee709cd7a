"""The decoding half of the Python executor. `c/octet_decode.c` makes the same reads in order."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from era_msd._wire.octets import faults, plan, values
from era_msd._wire.octets.faults import Misfit
from era_msd._wire.octets.plan import Node

Fields = dict[str, Any]
Registers = dict[int, int]
Table = Mapping[tuple[int, int], tuple[plan.Group, ...]]


class OctetReader:
    def __init__(self, data: bytes, end: int, table: Table, raw: type[Struct]) -> None:
        self.data = data
        self.position = 0
        self.end = end
        self.table = table
        self.raw = raw

    def need(self, node: Node, count: int) -> None:
        if count > self.end - self.position:
            raise Misfit("short", node, self.position, count, self.end - self.position)

    def take(self, node: Node, count: int) -> bytes:
        self.need(node, count)
        self.position += count
        return self.data[self.position - count : self.position]

    def first_fit(self, layouts: Iterable[plan.Group]) -> object:
        """The value of the first layout that takes all the bytes. Else the furthest misfit."""
        start, end, misfits = self.position, self.end, []
        for layout in layouts:
            self.position, self.end = start, end
            try:
                return self.whole(layout)
            except Misfit as misfit:
                misfits.append((misfit, layout))
        best, self.furthest = max(misfits, key=lambda pair: pair[0].offset)
        raise best

    def whole(self, layout: plan.Group) -> object:
        value = self.group(layout)
        if self.position < self.end:
            raise Misfit("left_over", layout, self.position, self.end - self.position)
        return value

    def group(self, node: plan.Group) -> object:
        fields = dict(node.constants)
        self.items(node.items, fields, {})
        return node.cls(**fields)

    def items(self, nodes: Iterable[Node], fields: Fields, registers: Registers) -> None:
        for node in nodes:
            match node:
                case plan.Word():
                    self.word(node, fields, registers)
                case plan.When(control=control):
                    if registers[control.register] if control else self.position < self.end:
                        self.items(node.items, fields, registers)
                    else:
                        fields.update(dict.fromkeys(node.attributes))
                case plan.String():
                    fields[node.attribute] = self.string(node, registers)
                case plan.Group():
                    try:
                        fields[node.attribute] = self.group(node)
                    except Misfit as misfit:
                        misfit.trail.append((node, -1))
                        raise
                case plan.Repeat():
                    fields[node.attribute] = self.repeat(node, registers)
                case plan.Subrecords():
                    fields[node.attribute] = self.subrecords(node, registers)

    def word(self, node: plan.Word, fields: Fields, registers: Registers) -> None:
        start = self.position
        word = int.from_bytes(self.take(node, node.size), "big" if node.big_endian else "little")
        for part in node.parts:
            number = (word >> part.at & (1 << part.width) - 1) << part.shift
            if part.register is not None:
                number = registers[part.register] = registers.get(part.register, 0) | number
            if part.last:
                value = self.number(part, start, number)
                if part.attribute:
                    fields[part.attribute] = value

    def number(self, part: plan.Part, start: int, number: int) -> int:
        if not part.low <= number <= part.high:
            raise Misfit("range", part, start, number)
        if part.form == "signed":
            return number - (part.high + 1) if number > part.high // 2 else number
        if part.form == "bool":
            return bool(number)
        return values.member(part.enum, number) if part.enum else number

    def string(self, node: plan.String, registers: Registers) -> bytes | str:
        if node.extent == "terminated":
            stop = min(self.end, self.position + node.size + 1)
            nul = self.data.find(0, self.position, stop)
            if nul < 0:
                raise Misfit("unterminated", node, self.position)
            data = self.take(node, nul + 1 - self.position)[:-1]
        elif node.control:
            data = self.take(node, registers[node.control.register])
        elif node.extent == "rest":
            data = self.take(node, self.end - self.position)
        else:
            data = self.take(node, node.size)
            data = data.rstrip(b"\0") if node.text else data
        return values.text_value(data) if node.text else data

    def item(self, node: plan.Repeat, index: int) -> object:
        fields: Fields = {}
        try:
            self.items([node.item], fields, {})
        except Misfit as misfit:
            misfit.trail.append((node, index))
            raise
        return fields[node.item.attribute]

    def repeat(self, node: plan.Repeat, registers: Registers) -> tuple[object, ...]:
        if node.control is None:
            items: list[object] = []
            while self.position < self.end:
                items.append(self.item(node, len(items)))
            return tuple(items)
        number = registers[node.control.register]
        if node.extent == "counted":
            self.need(node, number)
            return tuple(self.item(node, index) for index in range(number))
        places = range(node.control.high.bit_length())
        if node.extent == "mask":
            return tuple(self.item(node, at) if number >> at & 1 else None for at in places)
        assert isinstance(node.item, plan.Part)
        start, count = self.position, number.bit_count()
        packed = int.from_bytes(self.take(node, (count + 1) // 2), "little")
        if packed >> 4 * count:
            raise Misfit("spare", node, self.position - 1)
        nibbles = iter([self.number(node.item, start, packed >> 4 * n & 15) for n in range(count)])
        return tuple(next(nibbles) if number >> at & 1 else None for at in places)

    def subrecords(self, node: plan.Subrecords, registers: Registers) -> tuple[object, ...]:
        self.need(node, registers[node.control.register])
        outer_end, self.end = self.end, self.position + registers[node.control.register]
        services = [*(registers[register] for register in node.services), plan.ANY_SERVICE]
        items = []
        while self.position < self.end:
            header = self.take(node, 3)
            items.append(self.subrecord(node, services, header[0], header[1] | header[2] << 8))
        self.end = outer_end
        return tuple(items)

    def subrecord(self, node: Node, services: Iterable[int], code: int, size: int) -> object:
        self.need(node, size)
        start, outer_end = self.position, self.end
        self.end = start + size
        layouts = next((self.table[s, code] for s in services if (s, code) in self.table), None)
        reason = faults.UNKNOWN
        try:
            if layouts:
                return self.first_fit(layouts)
        except Misfit as misfit:
            fault, at, offset, first, second, _ = misfit.facts
            reason = faults.reason(self.furthest, fault, at, offset - start, first, second)
        finally:
            self.position, self.end = start + size, outer_end
        return self.raw(code=code, data=self.data[start : start + size], reason=reason)
