"""The wording of PER errors. An executor gives a fault's name and its facts, so both agree."""

from collections.abc import Callable
from typing import TypeVar

from era_msd._wire.describe import counted, shown
from era_msd._wire.per import plan
from era_msd._wire.per.plan import INT_MAX, INT_MIN, Node
from era_msd.errors import CodecError, DecodeError, EncodeError

_E = TypeVar("_E", bound=CodecError)


def span(low: int, high: int) -> str:
    if low == high:
        return str(low)
    return f"{'-2^63' if low == INT_MIN else low}..{'2^63-1' if high == INT_MAX else high}"


def _range(node: plan.Integer, value: object) -> str:
    allowed = " | ".join(span(*bounds) for bounds in node.ranges + node.additions)
    return f"{shown(value)} is outside {allowed}"


def _size(node: plan.Text | plan.Octets | plan.Bits | plan.List, count: int) -> str:
    unit = {plan.Text: "character", plan.Octets: "byte", plan.Bits: "bit"}.get(type(node), "item")
    return f"has {counted(count, unit)}, and must have {span(node.size.low, node.size.high)}"


def _alphabet(node: plan.Text) -> str:
    return f"the alphabet {node.alphabet!r}" if len(node.alphabet) < 80 else "the ASCII alphabet"


def _version(node: plan.Versions, value: object) -> str:
    known = ", ".join(str(number) for number, _ in node.cases)
    return f"{shown(value)} is not a known version ({known})"


def _expected(node: Node) -> str:
    if isinstance(node, plan.Sequence | plan.Versions) and node.target:
        return "a dict" if node.target is dict else node.target.__name__
    if isinstance(node, plan.Octets):
        return "bytes" if node.syntax == "bytes" else "a str"
    if isinstance(node, plan.Flags):
        return node.enum.__name__
    return {
        plan.Null: "None",
        plan.Boolean: "True or False",
        plan.Integer: "an int",
        plan.Text: "a str",
        plan.Bits: "a pair of bytes and the number of bits in them",
        plan.List: "a list",
        plan.Choice: "a pair of an alternative's name and its value",
    }[type(node)]


def _member(node: plan.Enumerated, value: object) -> str:
    known = ", ".join(shown(item) for item in node.values[: len(node.root)])
    return f"{shown(value)} is not in this version of the layout, which has {known}"


def _flag(node: plan.Flags, value: int) -> str:
    lacking = value >> len(node.names) << len(node.names)
    name = node.enum(lacking).name if 0 < lacking < 1 << 16 else None
    return f"this version of the layout has no flag {name or shown(int(lacking))}"


_CAUSES: dict[str, Callable[..., str]] = {
    "oversize": lambda _, size: f"the input has {size} bytes; the limit is {plan.MAX_BYTES}",
    "short": lambda _, need, left: f"cut short: needs {counted(need, 'bit')}, with {left} left",
    "overrun": lambda _, size, left: (
        f"cut short: the length says {counted(size, 'byte')}, with {left // 8} left"
    ),
    "fragmented": lambda _: "the length says 16,384 or more",
    "version": _version,
    "range": _range,
    "integer": lambda _, size: f"an integer of {counted(size, 'byte')} is empty or beyond 64 bits",
    "index": lambda _, index: f"no value has the index {index}",
    "extension_index": lambda _: (
        "the extension's index is above 65535, or not in its shortest form"
    ),
    "size": _size,
    "code": lambda node, at, code: (
        f"character {at + 1} has the code {code}, outside {_alphabet(node)}"
    ),
    "character": lambda node, at, text: (
        f"character {at + 1}, {text[at]!r}, is not in {_alphabet(node)}"
    ),
    "type": lambda node, value: f"expected {_expected(node)}, got {shown(value)}",
    "missing": lambda _: "is required in this version of the layout",
    "unused": lambda _, name: f"this version of the layout has no {name}, so it must be None",
    "key": lambda _, key: f"the schema has no field {shown(key)}",
    "member": _member,
    "flag": _flag,
    "extensions": lambda _: "the kept extension bits are not a list of extensions",
    "long": lambda _, limit: f"the message would be longer than {limit} bytes",
    "said": lambda _, cause: cause,
}


def _error(cls: type[_E], fault: str, node: Node, offset: int, facts: tuple[object, ...]) -> _E:
    cause = _CAUSES[fault](node, *facts)
    return cls(cause, field=node.path, standard_name=node.name, bit_offset=offset)


def decode_error(fault: str, node: Node, offset: int, *facts: object) -> CodecError:
    error = _error(DecodeError, fault, node, offset, facts)
    error._cut_short = fault in ("short", "overrun")
    return error


def encode_error(fault: str, node: Node, offset: int, *facts: object) -> CodecError:
    return _error(EncodeError, fault, node, offset, facts)
