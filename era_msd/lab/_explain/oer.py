"""Walks a message of EGTS 2.0 along its modules, by the rules of OER: X.696."""

from calendar import monthrange
from contextlib import suppress
from typing import Any

from era_msd import egts2
from era_msd._wire.describe import counted
from era_msd.egts2._message import MAX_BYTES
from era_msd.egts2._modules import IDENTIFIERS, MODULES
from era_msd.errors import DecodeError
from era_msd.lab._explain.model import Field, Stop, hex_pairs

_TYPES: dict[str, Any] = {
    name: node for module in MODULES.values() for name, node in module["types"].items()
}
_OID_NAMES = {oid: name for name, oid in IDENTIFIERS.items()}
# Longer numbers are refused by the decoder, and would take long to print.
_MAX_INTEGER = 8
_MAX_OID = 1024


class _Halt(Exception):
    """The next field cannot be read."""


def _dotted(data: bytes) -> str | None:
    if not data or data[-1] & 0x80 or len(data) > _MAX_OID:
        return None
    arcs, arc = [], 0
    for octet in data:
        arc = arc << 7 | octet & 0x7F
        if octet < 0x80:
            arcs.append(arc)
            arc = 0
    first = min(arcs[0] // 40, 2)
    return ".".join(map(str, (first, arcs[0] - 40 * first, *arcs[1:])))


class _Tracer:
    def __init__(self, data: bytes, fields: list[Field]) -> None:
        self.data = data
        self.fields = fields
        self.position = 0
        self.depth = 0
        self.kind: str | None = None
        self.flaws: list[int] = []
        """Where the fields start that cannot be right."""

    def row(self, size: int, name: str, value: str = "", meaning: str = "", raw: str = "") -> None:
        """Add the next bytes as a field, and pass them."""
        raw = raw or hex_pairs(self.data[self.position : self.position + size])
        place = {"bit_offset": 8 * self.position, "bit_width": 8 * size, "depth": self.depth}
        self.fields.append(Field(**place, raw=raw, name=name, value=value, meaning=meaning))
        self.position += size

    def flaw(self, words: str, found: object = True) -> str:
        if found:
            self.flaws.append(self.position)
        return words if found else ""

    def peek(self, size: int, name: str) -> bytes:
        if size > (left := len(self.data) - self.position):
            self.row(left, name, "?", self.flaw("CUT SHORT"))
            raise _Halt
        return self.data[self.position : self.position + size]

    def sized(self, name: str) -> bytes:
        """Pass a length, and give the bytes that it counts."""
        label = f"{name}: length"
        count, size = self.peek(1, label)[0], 1
        if count > 127:
            size += count - 128
            count = int.from_bytes(self.peek(size, label)[1:])
        shortest = 1 + (count.bit_length() + 7) // 8 * (count > 127)
        left = len(self.data) - self.position - size
        meaning = self.flaw("NOT CANONICAL", size != shortest) or f"ONLY {left} follow" * (
            count > left
        )
        self.row(size, label, str(count), meaning)
        return self.peek(count, name)

    def read(self, name: str, node: dict[str, Any]) -> None:
        node = _TYPES.get(node["type"], node)
        match node["type"]:
            case "SEQUENCE":
                self.sequence(name, node["members"])
            case "INTEGER":
                self.integer(name, node.get("named-numbers", {}))
            case "DATE-TIME":
                self.time(name)
            case "NumericString":
                text = self.peek(node["size"][0], name).decode("latin-1")
                self.row(len(text), name, text, self.flaw("NOT DIGITS", text.strip("0123456789 ")))
            case "OBJECT IDENTIFIER":
                data = self.sized(name)
                self.kind = _dotted(data)
                meaning = _OID_NAMES.get(self.kind, "") if self.kind else self.flaw("MALFORMED")
                self.row(len(data), name, self.kind or "?", meaning)
            case _:
                self.octets(name)

    def sequence(self, name: str, members: list[dict[str, Any]]) -> None:
        self.row(0, name)
        self.depth += 1
        optional = [member["name"] for member in members if member.get("optional")]
        bits = f"{self.peek(1, 'presence bits')[0]:08b}"
        present = [each for each, bit in zip(optional, bits, strict=False) if bit == "1"]
        meaning = ", ".join(present) or "none set"
        meaning += self.flaw("; PADDING NOT ZERO", "1" in bits[len(optional) :])
        meaning += self.flaw(" ALONE", present in (["algorithm"], ["signature"]))
        self.row(1, "presence bits", meaning=meaning, raw=bits)
        for member in members:
            if not member.get("optional") or member["name"] in present:
                self.read(member["name"], member)
        self.depth -= 1

    def integer(self, name: str, names: dict[str, int], limits: range | None = None) -> int:
        data = self.sized(name)
        if not 0 < len(data) <= _MAX_INTEGER:
            self.row(len(data), name, "?", self.flaw(f"NOT 1 TO {_MAX_INTEGER} BYTES"))
            return 0
        value = int.from_bytes(data, signed=True)
        meaning = self.flaw("NOT CANONICAL", len(data) > max(value, ~value).bit_length() // 8 + 1)
        meaning = meaning or self.flaw("OUT OF RANGE", limits and value not in limits)
        known = next((word for word, number in names.items() if number == value), "")
        self.row(len(data), name, str(value), meaning or known)
        return value

    def part(self, name: str, low: int, high: int) -> int:
        (value,) = self.peek(1, name)
        self.row(1, name, str(value), self.flaw("OUT OF RANGE", not low <= value <= high))
        return value

    def time(self, name: str) -> None:
        self.row(0, name, meaning="no time zone")
        self.depth += 1
        year = self.integer("year", {}, range(1, 10000))
        month = self.part("month", 1, 12)
        self.part("day", 1, monthrange(year, month)[1] if 1 <= month <= 12 else 31)
        self.part("hours", 0, 23)
        self.part("minutes", 0, 59)
        self.part("seconds", 0, 59)
        self.depth -= 1

    def octets(self, name: str) -> None:
        data = self.sized(name)
        is_code = name == "content" and self.kind == egts2.ERROR
        if is_code and data and data[0] == len(data) - 1 <= _MAX_INTEGER:
            self.row(0, name)
            self.depth += 1
            self.read("MsgError", {"type": "MsgError"})
            self.depth -= 1
        else:
            self.row(len(data), name, counted(len(data), "byte"), "NO ERROR CODE" * is_code)


def trace(data: bytes, fields: list[Field]) -> Stop | None:
    """Add the fields of a message. If it is broken, tell at which bit, and why."""
    tracer = _Tracer(data[:MAX_BYTES], fields)
    with suppress(_Halt):
        tracer.read("Message", {"type": "Message"})
        if left := len(tracer.data) - tracer.position:
            tracer.row(left, "after the message", counted(left, "byte"), tracer.flaw("NOT ALLOWED"))
    try:
        egts2.decode(data)
    except DecodeError as error:
        # asn1tools tells no offset, so the first flaw that the walk met stands for it.
        return 8 * tracer.flaws[0] if tracer.flaws else error.bit_offset or 0, error
    return None
