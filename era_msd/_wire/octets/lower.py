"""Turns a declaration into a plan, and refuses one that could not give its bytes back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum, IntFlag
from typing import Literal

from msgspec import NODEFAULT, Struct
from msgspec.structs import replace

from era_msd._wire.octets import plan
from era_msd._wire.octets.declare import Item
from era_msd.errors import SchemaError

_PARTS = ("unsigned", "signed", "bool", "framing")
_FORMS: dict[str, Literal["unsigned", "signed", "bool"]] = {
    "unsigned": "unsigned",
    "signed": "signed",
    "bool": "bool",
}
_ITEM = "item"
"""Stands for the attribute of what is repeated."""


def lower(
    cls: object, name: str, items: Sequence[Item], constants: Mapping[str, object], depth: int = 0
) -> plan.Group:
    """An attribute that no item fills is a constant: the one given, or else its default."""
    if not (isinstance(cls, type) and issubclass(cls, Struct)):
        raise SchemaError(f"{name}: {cls!r} is no msgspec Struct")
    if hasattr(cls, "__post_init__") and not cls.__module__.startswith("era_msd."):
        raise SchemaError(f"{name}: the C executor would not run {cls.__name__}.__post_init__")
    lowering = _Lowering(name, items, depth)
    nodes = lowering.block(items)
    if unused := lowering.unused_controls:
        raise lowering.error(f"{min(unused)} has no attribute, no fixed value, and no user")
    fields: tuple[str, ...] = cls.__struct_fields__
    filled = _attributes(nodes)
    for attribute in (*filled, *constants):
        if attribute not in fields:
            raise lowering.error(f"{cls.__name__} has no field {attribute}")
        if filled.count(attribute) + (attribute in constants) > 1:
            raise lowering.error(f"{attribute} is filled twice")
    defaults = dict(zip(fields[::-1], cls.__struct_defaults__[::-1], strict=False)) | {**constants}
    rest = tuple((field, defaults.get(field, NODEFAULT)) for field in fields if field not in filled)
    for field, value in rest:
        if value is NODEFAULT or not isinstance(value, int | str | bytes | tuple | None):
            raise lowering.error(f"{field} is in no item, and has no plain default")
    return plan.Group(name=name, cls=cls, items=nodes, constants=rest)


def told_apart(first: plan.Group, second: plan.Group) -> bool:
    """Whether a value shows which of two layouts of its class it was read in."""
    for one, other in ((first, second), (second, first)):
        constants = dict(other.constants)
        required = _attributes(node for node in other.items if not isinstance(node, plan.When))
        for name, value in one.constants:
            if constants.get(name, value) != value or (value is None and name in required):
                return True
    return False


def _attributes(nodes: Iterable[plan.Node]) -> list[str]:
    names: list[str] = []
    for node in nodes:
        if isinstance(node, plan.When):
            names += node.attributes
        elif isinstance(node, plan.Word):
            names += [part.attribute for part in node.parts if part.attribute and part.last]
        else:
            names.append(node.attribute)
    return names


def _open_ended(node: plan.Node) -> bool:
    """Whether only the end of the data tells where the node ends."""
    if isinstance(node, plan.When | plan.Group):
        by_length = isinstance(node, plan.When) and node.control is None
        return by_length or any(map(_open_ended, node.items))
    return isinstance(node, plan.String | plan.Repeat) and node.extent == "rest"


def _key(part: Item) -> str:
    return part.attribute or part.of or part.name


def _services(items: Iterable[Item]) -> Iterator[str]:
    return (
        service.attribute
        for i in items
        if getattr(i, "kind", "") == "subrecords"
        for service in i.items
    )


class _Lowering:
    """The items of one object."""

    def __init__(self, name: str, items: Sequence[Item], depth: int) -> None:
        self.name = name
        self.depth = depth
        self.services = set(_services(items))
        self.registers: dict[str, int] = {}
        self.marks = 0
        self.unused_controls: set[str] = set()

    def error(self, problem: str) -> SchemaError:
        return SchemaError(f"{self.name}: {problem}")

    def block(self, items: Sequence[Item]) -> tuple[plan.Node, ...]:
        """A control serves only in its own block: if its user were left out, it would be lost."""
        self.depth += 1
        if self.depth > plan.MAX_DEPTH:
            raise self.error(f"nesting deeper than {plan.MAX_DEPTH} levels")
        if not all(isinstance(item, Item) for item in items):
            raise self.error("a layout is made of the items of era_msd.egts.layout")
        controls: dict[str, plan.Control] = {}
        parts = iter(self.parts([p for item in items if item.kind == "word" for p in item.items]))
        pieces: dict[int | None, list[tuple[plan.Word, plan.Part]]] = {}
        nodes: list[plan.Node] = []
        for item in items:
            if nodes and _open_ended(nodes[-1]):
                raise self.error("nothing can follow an item that takes all that is left")
            if item.kind != "word":
                nodes.append(self.node(item, controls))
                continue
            word = self.word(item, [next(parts) for _ in item.items])
            nodes.append(word)
            for declared, part in zip(item.items, word.parts, strict=True):
                if _is_control(part):
                    pieces.setdefault(part.register, []).append((word, part))
                    if part.last:
                        self.unused_controls.add(_key(declared))
                        found = tuple(pieces[part.register])
                        register = self.registers[_key(declared)]
                        controls[_key(declared)] = plan.Control(
                            register, part.low, part.high, found
                        )
        self.depth -= 1
        return tuple(nodes)

    def parts(self, declared: list[Item]) -> list[plan.Part]:
        """The parts of all words of a block, which may share their numbers."""
        numbers: dict[str, list[int]] = {}
        for index, part in enumerate(declared):
            if not isinstance(part, Item) or part.kind not in _PARTS:
                raise self.error("a word is made of bits, flag and reserved")
            numbers.setdefault(_key(part), []).append(index)
        lowered: dict[int, plan.Part] = {}
        for key, indexes in numbers.items():
            lowered.update(
                zip(indexes, self.number(key, [declared[i] for i in indexes]), strict=True)
            )
        return [lowered[index] for index in range(len(declared))]

    def number(self, key: str, pieces: list[Item]) -> list[plan.Part]:
        covered, spans = 0, []
        for piece in pieces:
            shift = covered.bit_length() if piece.shift is None else piece.shift
            if not (
                type(piece.size) is type(shift) is int and 0 <= shift < shift + piece.size <= 64
            ):
                raise self.error(f"{piece.name} does not lie within 64 bits")
            mask = (1 << piece.size) - 1 << shift
            if covered & mask:
                raise self.error(f"the parts of {key} overlap")
            covered |= mask
            spans.append((shift, piece.size))
        if covered & covered + 1:
            raise self.error(f"the parts of {key} leave a gap")
        first = pieces[0]
        values = next((p.values for p in pieces if p.values is not None), range(covered + 1))
        if isinstance(values, int):
            values = range(values, values + 1)
        if values.step != 1 or not 0 <= values.start < values.stop <= covered + 1:
            raise self.error(f"the values of {key} do not fit its bits")
        enum = next((piece.cls for piece in pieces if piece.cls), None)
        if enum and not (isinstance(enum, type) and issubclass(enum, IntEnum | IntFlag)):
            raise self.error(f"the enum of {key} is no IntEnum or IntFlag")
        computed = not first.attribute and first.kind != "framing" and values[0] != values[-1]
        register = None
        if computed or len(pieces) > 1 or key in self.services:
            if key in self.registers or len(self.registers) == plan.MAX_REGISTERS:
                raise self.error(f"{key} is declared twice, or is one control too many")
            register = self.registers.setdefault(key, len(self.registers))
        form = _FORMS[first.kind] if first.attribute else "hidden"
        return [
            plan.Part(
                name=piece.name,
                attribute=piece.attribute,
                at=0,
                width=width,
                shift=shift,
                last=index == len(pieces) - 1,
                register=register,
                form=form,
                low=values[0],
                high=values[-1],
                enum=enum,
            )
            for index, (piece, (shift, width)) in enumerate(zip(pieces, spans, strict=True))
        ]

    def word(self, item: Item, parts: list[plan.Part]) -> plan.Word:
        placed, at = [], 0
        for part in parts:
            placed.append(replace(part, at=at))
            at += part.width
        name = "+".join(part.name for part in parts)
        if at % 8 or not 8 <= at <= 64:
            raise self.error(f"the word {name} has {at} bits, and not one to eight octets")
        mark = None
        if any(map(_is_control, parts)):
            mark, self.marks = self.marks, self.marks + 1
            if self.marks > plan.MAX_MARKS:
                raise self.error(f"more than {plan.MAX_MARKS} words hold controls")
        return plan.Word(
            name=parts[0].name if len(parts) == 1 else name,
            attribute=parts[0].attribute if len(parts) == 1 else "",
            size=at // 8,
            big_endian=item.big_endian,
            parts=tuple(placed),
            mark=mark,
        )

    def control(self, name: object, controls: dict[str, plan.Control]) -> plan.Control:
        if not isinstance(name, str) or name not in controls or name not in self.unused_controls:
            raise self.error(f"{name} is no control earlier in its block that has no other user")
        self.unused_controls.remove(name)
        return controls[name]

    def node(self, item: Item, controls: dict[str, plan.Control]) -> plan.Node:
        control = self.control(item.size, controls) if isinstance(item.size, str) else None
        match item.kind:
            case "octets" | "text" | "terminated":
                return self.string(item, control)
            case "when":
                nodes = self.block(item.items)
                attributes = tuple(_attributes(nodes))
                sure = _attributes(node for node in nodes if not isinstance(node, plan.When))
                if not sure or (control and (control.low, control.high) != (0, 1)):
                    raise self.error("when takes a flag, and items with an attribute")
                name = str(item.size or "")
                return plan.When(name=name, control=control, items=nodes, attributes=attributes)
            case "group":
                return replace(
                    lower(item.cls, item.name, item.items, {}, self.depth), attribute=item.attribute
                )
            case "repeat" | "masked":
                return self.repeat(item, control)
            case "subrecords" if control:
                source, recipient = (self.registers[name] for name in _services([item]))
                return plan.Subrecords(
                    name=item.name,
                    attribute=item.attribute,
                    control=control,
                    services=(source, recipient),
                )
        raise self.error(f"{item.name} must stand within a word")

    def string(self, item: Item, control: plan.Control | None) -> plan.Node:
        extent: Literal["counted", "rest", "fixed"]
        extent = "counted" if control else "rest" if item.size is None else "fixed"
        size = 65535 if control or item.size is None else item.size
        if type(size) is not int or not 0 < size <= 65535:
            raise self.error(f"the size of {item.name} is outside 1..65535")
        return plan.String(
            name=item.name,
            attribute=item.attribute,
            text=item.kind != "octets",
            extent="terminated" if item.kind == "terminated" else extent,
            size=size,
            control=control,
        )

    def repeat(self, item: Item, control: plan.Control | None) -> plan.Node:
        (inner,) = item.items
        extent: Literal["counted", "mask", "nibbles", "rest"]
        extent = "mask" if item.kind == "masked" else "counted" if control else "rest"
        if extent == "mask" and not (control and control.high < 1 << 32 and not control.low):
            raise self.error(f"the mask of {item.attribute} must be a control of at most 32 bits")
        nested = _Lowering(self.name, [inner], self.depth)
        node: plan.Node
        if extent == "mask" and (inner.kind, inner.size) == ("unsigned", 4):
            extent, (node,) = "nibbles", nested.parts([replace(inner, attribute=_ITEM)])
        elif inner.kind == "word" and len(inner.items) == 1:
            part = replace(inner.items[0], attribute=_ITEM)
            (node,) = nested.block([replace(inner, items=(part,))])
        elif inner.kind in ("group", "octets", "text", "terminated"):
            (node,) = nested.block([replace(inner, attribute=_ITEM)])
        else:
            raise self.error(f"{item.attribute} can repeat one number, one string or a group")
        if _open_ended(node) or (isinstance(node, plan.Group) and not node.items):
            raise self.error(f"the items of {item.attribute} must have an end, and a byte")
        return plan.Repeat(
            name=node.name, attribute=item.attribute, extent=extent, control=control, item=node
        )


def _is_control(part: plan.Part) -> bool:
    return part.form == "hidden" and part.register is not None and part.low != part.high
