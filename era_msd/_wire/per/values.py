"""Conversions between Python values and what the wire holds, shared by both executors.

These are the rare cases, which C gains nothing from. Each takes the bit offset for its errors.
"""

import re
from collections.abc import Iterator

from era_msd._wire.buffers import view
from era_msd._wire.describe import counted, shown
from era_msd._wire.enums import EXTENSION_BASE, MAX_EXTENSION
from era_msd._wire.per import plan
from era_msd._wire.per.faults import decode_error, encode_error, span
from era_msd._wire.per.plan import Node
from era_msd.errors import EncodeError

__all__ = [
    "bits_data",
    "choice_parts",
    "decode_error",
    "encode_error",
    "enum_index",
    "extension_value",
    "known_fields",
    "octets_data",
    "octets_value",
    "quirk_table",
    "view",
]

_DOTTED = r"(?:0|[1-9][0-9]{0,2199})(?:\.(?:0|[1-9][0-9]{0,2199}))*"


def oid_text(data: bytes) -> str:
    """A RELATIVE-OID as dotted text. Octets that are none come as `0x` and their hex."""
    arcs: list[int] = []
    arc: int | None = None
    for octet in data:
        if arc is None and octet == 0x80:
            break
        arc = (arc or 0) << 7 | octet & 0x7F
        if octet < 0x80:
            arcs.append(arc)
            arc = None
    else:
        if arcs and arc is None:
            return ".".join(map(str, arcs))
    return "0x" + data.hex().upper()


def oid_data(text: str) -> bytes | None:
    """The inverse of `oid_text`, or None for text that it never gives."""
    if re.fullmatch("0x(?:[0-9A-F]{2})*", text):
        data = bytes.fromhex(text[2:])
        return data if len(data) <= plan.MAX_BYTES and oid_text(data) == text else None
    if not re.fullmatch(_DOTTED, text):
        return None
    octets = bytearray()
    for arc in map(int, text.split(".")):
        for shift in range(max(arc.bit_length() - 1, 0) // 7 * 7, -1, -7):
            octets.append(arc >> shift & 0x7F | (0x80 if shift else 0))
    return bytes(octets)


def _length_problem(node: plan.Octets, text: str) -> str | None:
    size = node.characters
    if size.extensible or size.low <= len(text) <= size.high:
        return None
    return f"has {counted(len(text), 'character')}, and must have {span(size.low, size.high)}"


def octets_value(node: plan.Octets, offset: int, data: bytes) -> str:
    if node.syntax == "oid":
        return oid_text(data)
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        raise decode_error("said", node, offset, f"byte {error.start} is not UTF-8") from None
    if problem := _length_problem(node, text):
        raise decode_error("said", node, offset, problem)
    return text


def octets_data(node: plan.Octets, offset: int, value: object) -> bytes:
    if node.syntax == "bytes" and isinstance(value, bytes | bytearray | memoryview):
        return bytes(memoryview(value))
    if node.syntax == "bytes" or not isinstance(value, str):
        raise encode_error("type", node, offset, value)
    if node.syntax == "oid":
        if (data := oid_data(value)) is None:
            raise encode_error("said", node, offset, f"{shown(value)} is no OID like '1.4.1'")
        return data
    if problem := _length_problem(node, value):
        raise encode_error("said", node, offset, problem)
    try:
        return str.encode(value)
    except UnicodeEncodeError as error:
        cause = f"character {error.start + 1} is a lone surrogate"
        raise encode_error("said", node, offset, cause) from None


def bits_data(node: plan.Bits, offset: int, value: object) -> tuple[bytes, int]:
    match value:
        case (bytes() | bytearray() as data, int(count)) if 0 <= len(data) * 8 - count < 8:
            if count >= 0 and not int.from_bytes(data[-1:]) & (1 << -count % 8) - 1:
                return bytes(data), int(count)
    raise encode_error("type", node, offset, value)


def extension_value(node: plan.Enumerated | plan.Choice, index: int) -> object:
    """What stands for the extension with this index. Unknown ones are named as pycrate does."""
    if isinstance(node, plan.Choice):
        return f"_ext_{index}"
    if index < len(node.additions):
        name, number = node.additions[index]
        return node.enum(number) if node.enum else name
    return node.enum(EXTENSION_BASE + index) if node.enum else f"_ext_{index}"


def _unknown_index(node: plan.Enumerated | plan.Choice, value: object) -> int | None:
    if isinstance(value, str) and re.fullmatch("_ext_(?:0|[1-9][0-9]{0,4})", value):
        index = int(value[5:])
    elif isinstance(value, int):
        index = int(value) - EXTENSION_BASE
    else:
        return None
    return index if node.extensible and len(node.additions) <= index <= MAX_EXTENSION else None


def enum_index(node: plan.Enumerated, offset: int, value: object) -> int:
    """The value's index in the root, or the complement of its index among the extensions."""
    if isinstance(value, node.enum or str) or (node.enum and type(value) is int):
        if value in node.values:
            return node.values.index(value)
        for index in range(len(node.additions)):
            if value == extension_value(node, index):
                return ~index
        if (unknown := _unknown_index(node, value)) is not None:
            return ~unknown
    raise encode_error("member", node, offset, value)


def choice_parts(node: plan.Choice, offset: int, value: object) -> tuple[int, object]:
    """The alternative's index, as `enum_index` gives it, and its value."""
    match value:
        case (str(name), inner):
            for index, field in enumerate(node.fields + node.additions):
                if field.name == name:
                    return (
                        index if index < len(node.fields) else ~(index - len(node.fields))
                    ), inner
            unknown = _unknown_index(node, name)
            if unknown is None or type(inner) is not bytes:
                raise encode_error("key", node, offset, name)
            return ~unknown, inner
    raise encode_error("type", node, offset, value)


def known_fields(
    node: plan.Sequence, offset: int, value: dict[object, object]
) -> dict[str, object]:
    """A plain copy of a dict, which has no key that the schema lacks."""
    names = {field.name for field in node.fields + node.additions}
    fields = {}
    for key, item in list(dict.items(value)):
        if not isinstance(key, str) or key not in names:
            raise encode_error("key", node, offset, key)
        fields[str.__str__(key)] = item
    return fields


def _possible_quirks(node: Node) -> Iterator[tuple[str, str]]:
    """The key of each quirk that can occur within a node, and the pattern of its value."""
    if isinstance(node, plan.Sequence | plan.Flags) and node.extensible:
        yield f"{node.name}.extensions", "[01]+"
    if isinstance(node, plan.Contained):
        yield f"{node.name}.padding", "[01]+"
    if isinstance(node, plan.Contained | plan.Octets):
        yield f"{node.name}.length", "long"
    if isinstance(node, plan.Integer) and len(node.ranges) > 1:
        yield f"{node.name}.value", "invalid"
    for child in plan.children(node):
        yield from _possible_quirks(child)


def quirk_table(root: Node, quirks: object) -> dict[str, str]:
    """Check the quirks of a value against the layout that it is written in."""

    def refusal(cause: str) -> EncodeError:
        return EncodeError(cause, field="quirks", bit_offset=0)

    if not isinstance(quirks, tuple):
        raise refusal(f"expected a tuple, got {shown(quirks)}")
    patterns = {f"{root.name}.padding": "[01]{1,7}", **dict(_possible_quirks(root))}
    table: dict[str, str] = {}
    for quirk in quirks:
        if not isinstance(quirk, tuple) or [type(part) for part in quirk] != [str, str]:
            raise refusal(f"expected pairs of str, got {shown(quirk)}")
        key, text = quirk
        if key not in patterns:
            raise refusal(f"this version of the layout has no place for {shown(key)}")
        if key in table:
            raise refusal(f"{key} is given twice")
        if not re.fullmatch(patterns[key], text):
            raise refusal(f"{shown(text)} is not a value for {key}")
        table[key] = text
    return table
