"""The wording of EGTS errors. An executor gives a fault's name and its facts, so both agree."""

from collections.abc import Callable, Iterable
from typing import TypedDict

from era_msd._wire.describe import counted, shown
from era_msd._wire.octets import frame, plan
from era_msd._wire.octets.plan import Node
from era_msd._wire.octets.results import ResultCode
from era_msd.errors import DecodeError, EncodeError

Trail = Iterable[tuple[Node, int]]
"""The nodes around a fault, from the inside out, each with the index in its tuple or -1."""

UNKNOWN = "no layout is declared for this code"


class Misfit(Exception):
    """A fault within the Python executor, where another layout may still fit."""

    def __init__(
        self, fault: str, node: Node, offset: int, first: object = 0, second: int = 0
    ) -> None:
        self.offset = offset
        self.trail: list[tuple[Node, int]] = []
        self.facts = fault, node, offset, first, second, self.trail


def _range(node: plan.Part, value: object, _: int) -> str:
    low, high = node.limits
    return f"is {shown(value)}, and must be {low if low == high else f'within {low}..{high}'}"


def _type(node: Node, value: object, _: int) -> str:
    if isinstance(node, plan.Part):
        return (
            f"expected {'True or False' if node.form == 'bool' else 'an int'}, got {shown(value)}"
        )
    if isinstance(node, plan.String):
        # The value may be a password.
        return f"expected {'a str' if node.text else 'bytes'}, got {type(value).__name__}"
    expected = node.cls.__name__ if isinstance(node, plan.Group) else "a tuple"
    return f"expected {expected}, got {type(value).__name__}"


def _size(node: plan.String | plan.Repeat, count: int, _: int) -> str:
    if isinstance(node, plan.Repeat):
        assert node.control
        low, high = node.control.low, node.control.high
        limits = f"{low}..{high}" if node.extent == "counted" else f"at most {high.bit_length()}"
        return f"has {counted(count, 'item')}, and must have {limits}"
    limits = f"{node.control.low}..{node.control.high}" if node.control else f"at most {node.size}"
    if node.extent == "fixed" and not node.text:
        limits = str(node.size)
    return f"has {counted(count, 'character' if node.text else 'byte')}, and must have {limits}"


def _constant(node: plan.Group, _: object, index: int) -> str:
    name, value = node.constants[index]
    return f"{name} must be {shown(value) if value != () else 'empty'} in this form of {node.name}"


_CAUSES: dict[str, Callable[..., str]] = {
    "short": lambda _, need, left: f"cut short: needs {counted(need, 'byte')}, with {left} left",
    "left_over": lambda _, count, __: f"the layout ends {counted(count, 'byte')} before the data",
    "unterminated": lambda node, *_: f"no NUL ends the text within {node.size} characters",
    "spare": lambda *_: "the unused half of the last octet is not zero",
    "range": _range,
    "type": _type,
    "size": _size,
    "constant": _constant,
    "missing": lambda *_: "is required here",
    "character": lambda _, at, __: f"character {at + 1} is a NUL, or is not in CP-1251",
    "long": lambda *_: f"the body of the packet would be longer than {frame.MAX_BODY} bytes",
    "code": lambda _, code, __: f"the code {shown(code)} is no int within 0..255",
    "subrecord": lambda _, value, service: (
        f"{type(value).__name__} is no declared subrecord"
        + (f" of service {service}" if service != plan.ANY_SERVICE else "")
    ),
}


def _path(node: Node, trail: Trail) -> str:
    """An item's own attribute is a stand-in, which the index of its tuple replaces."""
    steps = [node.attribute]
    for outer, index in trail:
        if index >= 0 and isinstance(outer, plan.Repeat):
            steps.pop()
        steps.append(outer.attribute + (f"[{index}]" if index >= 0 else ""))
    return ".".join(step for step in reversed(steps) if step)


class _Place(TypedDict):
    field: str
    standard_name: str
    offset: int


def _place(node: Node, offset: int, trail: Trail) -> _Place:
    return {"field": _path(node, trail), "standard_name": node.name, "offset": offset}


def decode_error(
    fault: str, node: Node, offset: int, a: object, b: int, trail: Trail
) -> DecodeError:
    cause = _CAUSES[fault](node, a, b)
    error = DecodeError(cause, **_place(node, offset, trail), result_code=ResultCode.INC_DATAFORM)
    error._cut_short = fault == "short"
    return error


def encode_error(
    fault: str, node: Node, offset: int, a: object, b: int, trail: Trail
) -> EncodeError:
    return EncodeError(_CAUSES[fault](node, a, b), **_place(node, offset, trail))


def reason(layout: Node, fault: str, node: Node, offset: int, a: object, b: int) -> str:
    """Why a subrecord stays as bytes. The offset counts from the start of its body."""
    place = "" if node is layout else f"{node.name} "
    return f"{layout.name} does not fit: {place}at byte {offset}: {_CAUSES[fault](node, a, b)}"
