"""Lowers ASN.1 to unaligned-PER plans. Clause numbers are those of ITU-T X.691."""

from collections.abc import Iterator
from itertools import count

from msgspec.structs import replace

from era_msd._wire.asn1.modules import parse
from era_msd._wire.asn1.scope import Resolved, Scope, Work, check_unique
from era_msd._wire.asn1.syntax import (
    MAX_DEPTH,
    Fault,
    Member,
    Module,
    Type,
    Value,
    too_deep,
    unsupported,
)
from era_msd._wire.describe import printable
from era_msd._wire.per import kinds, limits, plan
from era_msd._wire.per.limits import ENDLESS, Allowed
from era_msd._wire.per.plan import INT_MAX, INT_MIN, Node, Ranges, Size
from era_msd.errors import SchemaError

MAX_FIELDS = 10_000
"""References are expanded in place, so a short schema could otherwise grow exponentially."""
MAX_OPTIONAL = 56
"""The presence bits of a SEQUENCE are read at once."""

_Placed = tuple[Member, Scope]


def compile_type(text: str, type_name: str | None = None) -> Node:
    """Compile one type: the one named, or else the only one that no other type uses."""
    try:
        modules = parse(text)
        name = _root_name(modules) if type_name is None else type_name
        home = _home(modules, name)
        root = Type(home.definitions[name].line, name)
        return _Site((name,), count(1)).lower(root, Scope(Work(modules), home))
    except Fault as fault:
        parts = (f"line {fault.line}", fault.path, fault.words)
        raise SchemaError(": ".join(_shortened(part) for part in parts if part)) from None


def _shortened(words: str) -> str:
    return printable(words if len(words) <= 300 else f"{words[:160]} ... {words[-120:]}")


def _candidates(modules: dict[str, Module]) -> list[str]:
    """The types that no other uses, or else all."""
    types = [d for m in modules.values() for d in m.definitions.values() if d.uses is not None]
    used = {name for definition in types for name in definition.uses or ()}
    names = [definition.name for definition in types if not definition.parameters]
    return [name for name in names if name not in used] or names


def _root_name(modules: dict[str, Module]) -> str:
    names = _candidates(modules)
    if len(names) != 1:
        listed = _shortened(", ".join(names)) or "none"
        raise SchemaError(f"name the type to use; the schema's candidates are: {listed}")
    return names[0]


def _home(modules: dict[str, Module], name: str) -> Module:
    homes = [m for m in modules.values() if name in m.definitions and name[0].isupper()]
    if not homes:
        listed = ", ".join(_candidates(modules)) or "none"
        raise SchemaError(
            _shortened(f"the schema has no type {name}; its candidates are: {listed}")
        )
    if len(homes) > 1:
        line = homes[1].definitions[name].line
        raise Fault(line, f"more than one module defines {name}", "rename one")
    return homes[0]


def _width(count: int) -> int:
    """Bits that tell `count` values apart."""
    return (count - 1).bit_length()


def _in_64_bits(ranges: Ranges) -> Ranges:
    clipped = ((max(low, INT_MIN), min(high, INT_MAX)) for low, high in ranges)
    return tuple((low, high) for low, high in clipped if low <= high)


def _takes_bits(node: Node) -> bool:
    match node:
        case plan.Sequence():
            return node.extensible or any(f.optional or _takes_bits(f) for f in node.fields)
        case plan.Choice():
            return node.extensible or node.width > 0 or _takes_bits(node.fields[0])
        case plan.Integer() | plan.Enumerated():
            return node.extensible or node.width != 0
        case plan.Octets() | plan.Bits() | plan.Text() | plan.List():
            return node.size.extensible or node.size.high > 0
    return not isinstance(node, plan.Null)


def _size(allowed: Allowed) -> Size:
    """Clause 11.9. A count that may reach 64K takes the general length determinant."""
    low, high = (min(end, INT_MAX) for end in allowed.root[0])
    width = _width(high - low + 1) if high < 65536 else None
    return Size(low=low, high=high, width=width, extensible=allowed.extensible)


def _is_extensible(resolved: Resolved) -> bool:
    return resolved.type.extensible or resolved.scope.module.extensibility_implied


def _members(resolved: Resolved) -> Iterator[_Placed]:
    """COMPONENTS OF stands for the fields of another type, without its extension marker."""
    scope, kind = resolved.scope, resolved.type.name
    for member in resolved.type.members:
        scope.work.spend(member.line)
        if member.grouped and kind != "CHOICE":
            remedy = "a field `group SEQUENCE { ... } OPTIONAL` in its place has the same bits"
            raise unsupported(member.line, "an extension addition group [[ ]]", remedy)
        if member.name:
            yield member, scope
            continue
        source = scope.resolve(member.type)
        if source.type.name not in kinds.UNIVERSAL_TAGS and source.type.name != "CHOICE":
            raise kinds.unknown(source)
        if source.type.name != kind:
            cause = f"COMPONENTS OF names {member.type.name}, which is no {kind}"
            raise Fault(member.line, cause, "make it a field")
        if kind == "SET" and not _has_automatic_tags(resolved):
            construct = "COMPONENTS OF in a SET without automatic tags"
            raise unsupported(member.line, construct, "write the fields out, with their tags")
        if any(inner.added for inner in source.type.members):
            construct = "COMPONENTS OF a type with extension additions"
            raise unsupported(member.line, construct, "write out the fields before its ...")
        with scope.work.nested(member.line):
            taken = list(_members(source))
        scope.work.spend(member.line, len(taken))
        yield from ((replace(inner, added=member.added), home) for inner, home in taken)


def _has_automatic_tags(resolved: Resolved) -> bool:
    tagged = any(member.name and member.type.tag for member in resolved.type.members)
    return resolved.scope.module.automatic_tags and not tagged


def _tag(placed: _Placed) -> tuple[int, int]:
    """The rank and number by which a member is ordered. A bare CHOICE has the least of its own."""
    member, scope = placed
    resolved = scope.resolve(member.type)
    if resolved.tagged:
        tagged, home = resolved.tagged
        assert tagged.tag
        return tagged.tag.rank, home.number(tagged.tag.number)
    if resolved.type.name in kinds.UNIVERSAL_TAGS:
        return 0, kinds.UNIVERSAL_TAGS[resolved.type.name]
    if resolved.type.name != "CHOICE":
        raise kinds.unknown(resolved)
    if _has_automatic_tags(resolved):
        return 2, 0
    with scope.work.nested(member.line):
        return min((_tag(p) for p in _members(resolved) if not p[0].added), default=(2, 0))


def _in_order_of_tags(resolved: Resolved, members: list[_Placed]) -> list[_Placed]:
    """Clauses 21 and 23.3. Automatic tags follow the text."""
    if _has_automatic_tags(resolved):
        return members
    tags: dict[tuple[int, int], _Placed] = {}
    for placed in members:
        if (first := tags.setdefault(_tag(placed), placed)) is not placed:
            remedy = "give each its own, as in [0], or give none and write AUTOMATIC TAGS"
            cause = f"{first[0].name} and {placed[0].name} have the same tag"
            raise Fault(placed[0].line, cause, remedy)
    return [tags[tag] for tag in sorted(tags)]


def _check_order(choice: Resolved, members: list[_Placed]) -> None:
    """X.691 numbers alternatives by their tags, but pycrate and asn1tools by the text."""
    if (ordered := _in_order_of_tags(choice, members)) != members:
        remedy = (
            f"X.691 numbers them {', '.join(member.name for member, _ in ordered)}, but some"
            " compilers follow the text: write them in the sender's order, tagged [0], [1] and on"
        )
        construct = "a CHOICE whose alternatives are not in the order of their tags"
        raise unsupported(choice.type.line, construct, remedy)


class _Site:
    """One place in the schema, where a type is to be lowered."""

    def __init__(self, path: tuple[str, ...], counter: Iterator[int], wrappers: int = 0) -> None:
        self.path = path
        self.name = path[-1]
        self.counter = counter
        self.wrappers = wrappers
        """How many times CONTAINING stands around it."""

    def lower(self, type_: Type, scope: Scope, default: Value | None = None) -> Node:
        try:
            if next(self.counter) > MAX_FIELDS:
                construct = f"a type of more than {MAX_FIELDS} fields"
                raise unsupported(type_.line, construct, "use SEQUENCE OF for what repeats")
            if max(len(self.path), self.wrappers) > MAX_DEPTH:
                raise too_deep(type_.line)
            resolved = scope.resolve(type_)
            node = self.built_in(resolved)
            if default is None:
                return node
            return replace(node, optional=True, default=_default(node, default, scope, resolved))
        except Fault as fault:
            fault.path = fault.path or ".".join(self.path)
            raise

    def child(self, name: str) -> "_Site":
        return _Site((*self.path, name), self.counter, self.wrappers)

    def built_in(self, resolved: Resolved) -> Node:
        name, kind, line = self.name, resolved.type.name, resolved.type.line
        if kind not in kinds.UNIVERSAL_TAGS and kind != "CHOICE":
            raise kinds.unknown(resolved)
        if resolved.type.arguments:
            raise Fault(line, f"{kind} takes nothing in {{ }}", "write a constraint in ( )")
        match kind:
            case "INTEGER":
                return self.integer(resolved)
            case "OCTET STRING":
                found = limits.limits(resolved)
                if not found.contained:
                    return plan.Octets(name=name, size=_size(found.size))
                inside = _Site(self.path, self.counter, self.wrappers + 1)
                return plan.Contained(name=name, inner=inside.lower(*found.contained))
            case "UTF8String":
                size = _size(limits.limits(resolved).size)
                return plan.Octets(name=name, syntax="utf8", characters=size)
            case "BIT STRING":
                size = _size(limits.limits(resolved).size)
                if resolved.type.items and (size.low != size.high or size.extensible):
                    remedy = "remove the names, and leave out the zeros at the end of a value"
                    raise unsupported(
                        line, "a BIT STRING with named bits and no fixed SIZE", remedy
                    )
                return plan.Bits(name=name, size=size)
            case "SEQUENCE OF" | "SET OF":
                assert resolved.type.element
                item = self.child("item").lower(resolved.type.element, resolved.scope)
                if not _takes_bits(item):
                    remedy = "read the count as an INTEGER with the range of the SIZE"
                    raise unsupported(line, f"{kind} a type that takes no bits", remedy)
                return plan.List(name=name, size=_size(limits.limits(resolved).size), item=item)
        if kind in kinds.ALPHABETS:
            return self.text(resolved)
        for constraint, _ in resolved.constraints:
            raise limits.refusal(constraint, constraint.root, kind)
        match kind:
            case "NULL":
                return plan.Null(name=name)
            case "BOOLEAN":
                return plan.Boolean(name=name)
            case "RELATIVE-OID":
                return plan.Octets(name=name, syntax="oid")
            case "ENUMERATED":
                return self.enumerated(resolved)
        return self.structure(resolved)

    def integer(self, resolved: Resolved) -> Node:
        """Clause 13. A union is encoded over the span from its least to its greatest value."""
        allowed = limits.integers(resolved)
        low, high = allowed.root[0][0], allowed.root[-1][1]
        ranges = _in_64_bits(allowed.root)
        if not ranges or any(
            abs(e) != ENDLESS and not INT_MIN <= e <= INT_MAX for e in (low, high)
        ):
            raise unsupported(resolved.type.line, "a number beyond 64 signed bits", "narrow it")
        return plan.Integer(
            name=self.name,
            ranges=ranges,
            low=None if low == -ENDLESS else low,
            width=None if ENDLESS in (-low, high) else _width(high - low + 1),
            extensible=allowed.extensible,
            additions=_in_64_bits(allowed.additions),
        )

    def enumerated(self, resolved: Resolved) -> Node:
        """Clause 14. Indexes follow the numbers, which X.680 20 gives to the items without one."""
        scope, items = resolved.scope, resolved.type.items.values()
        scope.work.spend(resolved.type.line, len(items))
        given = {item.name: scope.number(item.number) for item in items if item.number}
        reserved = {given[item.name] for item in items if item.number and not item.added}
        root: dict[int, str] = {}
        additions: dict[int, str] = {}
        free = count()
        for item in items:
            check_unique(item)
            last = next(reversed(additions), None)
            if item.added:
                free = count(0 if last is None else last + 1)
            unused = (n for n in free if n not in reserved and n not in root)
            number = given[item.name] if item.number else next(unused)
            if other := root.get(number):
                cause = f"{other} and {item.name} have the same number, {number}"
                raise Fault(item.line, cause, "change one")
            if last is not None and number <= last:
                cause = "the numbers after the extension marker must ascend"
                raise Fault(item.line, cause, f"give {item.name} one above {last}")
            (additions if item.added else root)[number] = item.name
        return plan.Enumerated(
            name=self.name,
            root=tuple((root[number], number) for number in sorted(root)),
            width=_width(len(root)),
            extensible=_is_extensible(resolved),
            additions=tuple((name, number) for number, name in additions.items()),
        )

    def text(self, resolved: Resolved) -> Node:
        """Clause 30.5. Characters keep their codes if all of those fit the width."""
        whole = kinds.ALPHABETS[resolved.type.name]
        found = limits.limits(resolved, whole)
        letters = (c for c in whole if not found.letters or plan.within(ord(c), found.letters))
        alphabet = "".join(sorted(letters))
        if len(alphabet) < 2:
            line = resolved.constraints[-1][0].line
            remedy = "read its length as an INTEGER with the range of the SIZE"
            raise unsupported(line, "an alphabet of fewer than two characters", remedy)
        size, width = _size(found.size), _width(len(alphabet))
        indexed = ord(alphabet[-1]) >= 1 << width
        return plan.Text(name=self.name, size=size, alphabet=alphabet, width=width, indexed=indexed)

    def structure(self, resolved: Resolved) -> Node:
        """Clauses 19, 21 and 23: SEQUENCE, SET and CHOICE."""
        kind, line = resolved.type.name, resolved.type.line
        members: dict[str, _Placed] = {}
        for member, scope in _members(resolved):
            if member.name in members:
                raise Fault(member.line, f"the name {member.name} is used twice", "rename one")
            members[member.name] = member, scope
        root = [placed for placed in members.values() if not placed[0].added]
        added = [placed for placed in members.values() if placed[0].added]
        if kind == "SET":
            root = _in_order_of_tags(resolved, root)
        if kind == "CHOICE":
            _check_order(resolved, root)
            _check_order(resolved, added)
        fields = tuple(map(self.member, root))
        additions = tuple(
            plan.Contained(name=node.name, optional=True, default=node.default, inner=node)
            for node in map(self.member, added)
        )
        name, extensible = self.name, _is_extensible(resolved)
        if kind == "CHOICE":
            if not fields:
                raise Fault(line, "the CHOICE has no alternative", "give it one before any ...")
            width = _width(len(fields))
            return plan.Choice(
                name=name, fields=fields, width=width, extensible=extensible, additions=additions
            )
        if max(sum(field.optional for field in fields), len(additions)) > MAX_OPTIONAL:
            construct = f"a {kind} with more than {MAX_OPTIONAL} optional fields"
            raise unsupported(line, construct, "if the layout is yours to change, split it")
        return plan.Sequence(name=name, fields=fields, extensible=extensible, additions=additions)

    def member(self, placed: _Placed) -> Node:
        member, scope = placed
        node = self.child(member.name).lower(member.type, scope, member.default)
        return replace(node, optional=True) if member.optional else node


def _default(node: Node, given: Value, scope: Scope, resolved: Resolved) -> bool | int | str:
    if isinstance(node, plan.Integer):
        number = scope.number(given, resolved)
        if plan.within(number, node.ranges + node.additions):
            return number
        raise Fault(given.line, f"the DEFAULT of {node.name} is out of its range", "change one")
    if not isinstance(node, plan.Boolean | plan.Enumerated | plan.Text) and (
        resolved.type.name != "UTF8String"
    ):
        remedy = "OPTIONAL has the same bits, and an absent value then means the default"
        raise unsupported(given.line, f"DEFAULT on the {resolved.type.name} {node.name}", remedy)
    value = scope.literal(given, resolved)
    match node:
        case plan.Boolean() if value.kind == "keyword" and value.text in ("TRUE", "FALSE"):
            return value.text == "TRUE"
        case plan.Enumerated() if value.kind == "name" and value.text in resolved.type.items:
            return value.text
        case plan.Text(size=size) | plan.Octets(characters=size) if value.kind == "string":
            lacking = isinstance(node, plan.Text) and set(value.text) - set(node.alphabet)
            if not lacking and (size.extensible or size.low <= len(value.text) <= size.high):
                return value.text
    wanted = "TRUE or FALSE" if isinstance(node, plan.Boolean) else "one that it allows"
    cause = f"the DEFAULT of {node.name} is no value of its type"
    raise Fault(given.line, cause, f"write {wanted}")
