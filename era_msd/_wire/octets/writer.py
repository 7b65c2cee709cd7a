"""The encoding half of the Python executor. `c/octet_encode.c` makes the same checks in order."""

import operator
from collections.abc import Iterable
from typing import Any, Literal

from era_msd._wire.octets import frame, plan, values
from era_msd._wire.octets.faults import Misfit
from era_msd._wire.octets.plan import Node


class _Scope:
    """One object that is being written."""

    def __init__(self, owner: object, *, is_item: bool = False) -> None:
        self.owner = owner
        self.is_item = is_item
        self.registers: dict[int, int] = {}
        self.marks: dict[int | None, int] = {}

    def get(self, attribute: str) -> object:
        return self.owner if self.is_item else getattr(self.owner, attribute, None)


def _order(word: plan.Word) -> Literal["big", "little"]:
    return "big" if word.big_endian else "little"


def _placed(part: plan.Part, number: int) -> int:
    return (number >> part.shift & (1 << part.width) - 1) << part.at


class OctetWriter:
    def __init__(self, protocol: plan.Protocol) -> None:
        self.protocol = protocol
        self.data = bytearray()

    def misfit(self, fault: str, node: Node, first: object = 0, second: int = 0) -> Misfit:
        return Misfit(fault, node, len(self.data), first, second)

    def put(self, node: Node, data: bytes) -> None:
        if len(self.data) + len(data) > frame.MAX_HEADER + frame.MAX_BODY:
            raise self.misfit("long", node)
        self.data += data

    def settle(self, node: Node, control: plan.Control, scope: _Scope, number: int) -> None:
        """Patch a control that was left zero."""
        if not control.low <= number <= control.high:
            raise self.misfit("long" if isinstance(node, plan.Subrecords) else "size", node, number)
        for word, part in control.pieces:
            span = slice(scope.marks[word.mark], scope.marks[word.mark] + word.size)
            patched = int.from_bytes(self.data[span], _order(word)) | _placed(part, number)
            self.data[span] = patched.to_bytes(word.size, _order(word))

    def first_fit(self, layouts: Iterable[plan.Group], value: object) -> int:
        """Write in the first layout that takes the value, and tell which that was."""
        start, misfits = len(self.data), []
        for index, layout in enumerate(layouts):
            try:
                self.group(layout, value)
            except Misfit as misfit:
                misfits.append(misfit)
                del self.data[start:]
            else:
                return index
        raise max(misfits, key=lambda misfit: misfit.offset)

    def group(self, node: plan.Group, value: object) -> None:
        if not isinstance(value, node.cls):
            raise self.misfit("type", node, value)
        scope = _Scope(value)
        self.items(node.items, scope)
        # Last, so that this layout counts as the furthest if all else is right.
        for index, (attribute, constant) in enumerate(node.constants):
            if (given := scope.get(attribute)) is not constant and not given == constant:
                raise self.misfit("constant", node, 0, index)

    def items(self, nodes: Iterable[Node], scope: _Scope) -> None:
        for node in nodes:
            if isinstance(node, plan.Word):
                self.word(node, scope)
            elif isinstance(node, plan.When):
                present = any(scope.get(attribute) is not None for attribute in node.attributes)
                if present and node.control:
                    self.settle(node, node.control, scope, 1)
                self.items(node.items if present else (), scope)
            elif (value := scope.get(node.attribute)) is None:
                raise self.misfit("missing", node)
            else:
                self.value(node, value, scope)

    def value(self, node: Node, value: object, scope: _Scope) -> None:
        if isinstance(node, plan.String):
            self.string(node, value, scope)
        elif isinstance(node, plan.Group):
            try:
                self.group(node, value)
            except Misfit as misfit:
                if misfit.facts[1] is not node:
                    misfit.trail.append((node, -1))
                raise
        elif not isinstance(value, tuple | list):
            raise self.misfit("type", node, value)
        elif isinstance(node, plan.Repeat):
            self.repeat(node, tuple(value), scope)
        else:
            assert isinstance(node, plan.Subrecords)
            self.subrecords(node, tuple(value), scope)

    def number(self, part: plan.Part, value: Any) -> int:
        if value is None:
            raise self.misfit("missing", part)
        if isinstance(value, bool) != (part.form == "bool"):
            raise self.misfit("type", part, value)
        try:
            number = int(operator.index(value))
        except TypeError:
            raise self.misfit("type", part, value) from None
        bias = part.high // 2 + 1 if part.form == "signed" else 0
        if not part.low <= number + bias <= part.high:
            raise self.misfit("range", part, number)
        return number

    def word(self, node: plan.Word, scope: _Scope) -> None:
        word = 0
        for part in node.parts:
            if part.attribute:
                number = self.number(part, scope.get(part.attribute))
            else:
                number = part.low if part.low == part.high else 0
            if part.register is not None:
                scope.registers[part.register] = number
            word |= _placed(part, number)
        scope.marks[node.mark] = len(self.data)
        self.put(node, word.to_bytes(node.size, _order(node)))

    def string(self, node: plan.String, value: Any, scope: _Scope) -> None:
        if not isinstance(value, str if node.text else bytes | bytearray):
            raise self.misfit("type", node, value)
        data = values.text_data(value) if isinstance(value, str) else bytes(memoryview(value))
        if isinstance(data, int):
            raise self.misfit("character", node, data)
        if node.extent == "terminated" and 0 in data:
            raise self.misfit("character", node, data.index(0))
        exact = node.extent == "fixed" and not node.text
        if len(data) > node.size or (exact and len(data) < node.size):
            raise self.misfit("size", node, len(data))
        if node.control:
            self.settle(node, node.control, scope, len(data))
        size = node.size if node.extent == "fixed" else len(data) + (node.extent == "terminated")
        self.put(node, data.ljust(size, b"\0"))

    def repeat(self, node: plan.Repeat, items: tuple[object, ...], scope: _Scope) -> None:
        sparse = node.extent in ("mask", "nibbles")
        if node.control and sparse and len(items) > node.control.high.bit_length():
            raise self.misfit("size", node, len(items))
        if node.control:
            mask = (1 << at for at, item in enumerate(items) if item is not None)
            self.settle(node, node.control, scope, sum(mask) if sparse else len(items))
        present = ((at, item) for at, item in enumerate(items) if not (sparse and item is None))
        for count, (index, item) in enumerate(present):
            try:
                if not isinstance(node.item, plan.Part):
                    self.items([node.item], _Scope(item, is_item=True))
                elif count % 2:
                    self.data[-1] |= self.number(node.item, item) << 4
                else:
                    self.put(node.item, bytes([self.number(node.item, item)]))
            except Misfit as misfit:
                misfit.trail.append((node, index))
                raise

    def subrecords(self, node: plan.Subrecords, items: tuple[object, ...], scope: _Scope) -> None:
        services = [scope.registers[register] for register in node.services]
        first = len(self.data)
        for index, item in enumerate(items):
            try:
                self.put(plan.SUBRECORD, bytes(3))
                start = len(self.data)
                code = self.body(item, *services)
            except Misfit as misfit:
                misfit.trail.append((node, index))
                raise
            size = len(self.data) - start
            self.data[start - 3 : start] = bytes([code, size & 0xFF, size >> 8 & 0xFF])
        self.settle(node, node.control, scope, len(self.data) - first)

    def body(self, value: object, source: int, recipient: int) -> int:
        """Write the body of a subrecord, and tell its code."""
        if type(value) is self.protocol.raw:
            scope = _Scope(value)
            code = scope.get("code")
            if type(code) is bool or not isinstance(code, int) or not 0 <= code <= 255:
                raise self.misfit("code", plan.SUBRECORD, code)
            self.string(plan.SUBRECORD, scope.get("data"), scope)
            return int(code)
        services = (source, recipient, plan.ANY_SERVICE)
        candidates = [
            (entry.code, layout)
            for entry in self.protocol.entries
            if source == plan.ANY_SERVICE or entry.service in services
            for layout in entry.layouts
            if layout.cls is type(value)
        ]
        if not candidates:
            raise self.misfit("subrecord", plan.SUBRECORD, value, source)
        return candidates[self.first_fit([layout for _, layout in candidates], value)][0]
