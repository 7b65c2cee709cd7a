"""Joins a compiled layout to Python values: to dicts under its own names, or to classes."""

from collections.abc import Mapping
from enum import IntEnum, IntFlag
from typing import Any, Literal, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from era_msd._wire.describe import join
from era_msd._wire.enums import UNASSIGNED_BASE
from era_msd._wire.per import plan
from era_msd._wire.per.plan import Node

_N = TypeVar("_N", bound=Node)


class To(Struct, frozen=True):
    """Where one ASN.1 field goes."""

    attribute: str
    cls: type | None = None
    """The Struct class of a SEQUENCE, or the enum of an ENUMERATED or of flags."""
    form: Literal["", "joined", "flags", "number"] = ""
    """`joined` makes one str of fixed strings, `flags` one flag set of booleans, and `number`
    an int of a fixed BIT STRING."""
    explicit_attribute: str = ""


def to_dicts(node: _N, path: str = "", *, tolerant: bool = False) -> _N:
    """Bind to the values that asn1tools uses: dicts, lists, names, and pairs for a CHOICE.

    With `tolerant`, the unassigned indexes of an enumeration get names too.
    """
    node = replace(node, path=path)
    match node:
        case plan.Sequence() | plan.Choice():
            fields = tuple(_member(field, path, tolerant) for field in node.fields)
            additions = tuple(_member(field, path, tolerant) for field in node.additions)
            node = replace(node, fields=fields, additions=additions)
            return replace(node, target=dict) if isinstance(node, plan.Sequence) else node
        case plan.Contained():
            return replace(node, inner=to_dicts(node.inner, path, tolerant=tolerant))
        case plan.List():
            return replace(node, item=to_dicts(node.item, f"{path}[]", tolerant=tolerant))
        case plan.Enumerated():
            spare = [f"_unassigned_{index}" for index in _unassigned(node, tolerant)]
            return replace(node, values=(*(name for name, _ in node.root), *spare))
    return node


def _member(field: _N, parent: str, tolerant: bool) -> _N:
    bound = to_dicts(field, join(parent, field.name), tolerant=tolerant)
    return replace(bound, attribute=field.name)


def to_class(
    node: Node, cls: type[Struct], table: Mapping[str, To], *, tolerant: bool = False
) -> plan.Sequence:
    """Bind a SEQUENCE to a Struct class, by a table of ASN.1 field names.

    A SEQUENCE that the table does not name is flattened into its parent.
    """
    assert isinstance(node, plan.Sequence)
    return _Binder(table, tolerant).struct(node, cls, "")


def _unassigned(node: plan.Enumerated, tolerant: bool) -> range:
    return range(len(node.root), 1 << node.width if tolerant else 0)


def _filled(node: Node) -> set[str]:
    """The attributes that a node fills in the object of its parent."""
    if isinstance(node, plan.Flags):
        return {node.attribute, node.explicit_attribute}
    if node.attribute:
        return {node.attribute}
    return {name for child in plan.children(node) for name in _filled(child)}


class _Binder:
    def __init__(self, table: Mapping[str, To], tolerant: bool) -> None:
        self.table = table
        self.tolerant = tolerant

    def struct(self, node: plan.Sequence, cls: type[Struct], path: str) -> plan.Sequence:
        assert not node.additions, "extension additions bind to dicts only"
        fields = tuple(self.field(field, path) for field in node.fields)
        filled = {name for field in fields for name in _filled(field)}
        optional = cls.__struct_fields__[
            len(cls.__struct_fields__) - len(cls.__struct_defaults__) :
        ]
        unused = tuple(
            name
            for name, default in zip(optional, cls.__struct_defaults__, strict=True)
            if default is None and name not in filled
        )
        return replace(node, fields=fields, target=cls, unused=unused, path=path)

    def field(self, node: Node, parent: str) -> Node:
        if node.name not in self.table:
            return self.flattened(node, parent)
        to = self.table[node.name]
        node = replace(node, attribute=to.attribute, path=join(parent, to.attribute))
        match node:
            case plan.Sequence() if to.form == "joined":
                return _joined(node)
            case plan.Sequence() if to.form == "flags":
                return _flags(node, to)
            case plan.Sequence():
                assert to.cls and issubclass(to.cls, Struct)
                return self.struct(node, to.cls, node.path)
            case plan.Bits(size=size) if to.form == "number" and size.low == size.high:
                ranges = ((0, (1 << size.low) - 1),)
                return plan.Integer(**_common(node), ranges=ranges, low=0, width=size.low)
            case plan.Enumerated():
                assert to.cls and issubclass(to.cls, IntEnum)
                numbers = [number for _, number in node.root]
                numbers += [UNASSIGNED_BASE + index for index in _unassigned(node, self.tolerant)]
                default = node.default and to.cls(dict(node.root)[str(node.default)])
                return replace(
                    node, values=tuple(map(to.cls, numbers)), enum=to.cls, default=default
                )
        return node

    def flattened(self, node: Node, parent: str) -> Node:
        assert not node.optional, f"{node.name} needs an attribute"
        if isinstance(node, plan.Contained):
            return replace(node, inner=self.flattened(node.inner, parent), path=parent)
        assert isinstance(node, plan.Sequence), f"{node.name} needs an attribute"
        assert not node.additions, "extension additions bind to dicts only"
        return replace(node, fields=tuple(self.field(f, parent) for f in node.fields), path=parent)


def _common(node: Node) -> dict[str, Any]:
    return {name: getattr(node, name) for name in Node.__struct_fields__}


def _joined(node: plan.Sequence) -> Node:
    parts = [field for field in node.fields if isinstance(field, plan.Text)]
    assert len(parts) == len(node.fields) and not node.extensible
    assert all(p.size.width == 0 and not p.optional for p in parts)
    assert len({p.alphabet for p in parts}) == 1
    length = sum(part.size.low for part in parts)
    return replace(parts[0], **_common(node), size=plan.Size(low=length, high=length, width=0))


def _flags(node: plan.Sequence, to: To) -> Node:
    assert all(field.default is False for field in node.fields) and not node.additions
    assert to.cls and issubclass(to.cls, IntFlag)
    return plan.Flags(
        **_common(node),
        names=tuple(field.name for field in node.fields),
        extensible=node.extensible,
        enum=to.cls,
        explicit_attribute=to.explicit_attribute,
    )
