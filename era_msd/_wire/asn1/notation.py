"""Parses types, values and constraints. What the compiler has no use for is only passed over."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, TypeVar

from msgspec.structs import replace

from era_msd._wire.asn1 import syntax
from era_msd._wire.asn1.syntax import Constraint, Elements, Fault, Member, Type, Value
from era_msd._wire.asn1.tokens import Cursor

_T = TypeVar("_T")

CLASS_FIELD = "a field of an information object class"
SELECTION = "a selection with <"
VALUE_SET = "a set of values or of objects as a type"

_TAG_RANKS = {"UNIVERSAL": 0, "APPLICATION": 1, "PRIVATE": 3}
_SECOND_WORDS = {
    "OCTET": "STRING",
    "BIT": "STRING",
    "CHARACTER": "STRING",
    "OBJECT": "IDENTIFIER",
    "EMBEDDED": "PDV",
}
_VALUE_WORDS = {"TRUE", "FALSE", "MIN", "MAX", "PLUS-INFINITY", "MINUS-INFINITY", "NOT-A-NUMBER"}
_NO_TYPES = {"BEGIN", "END", "OPTIONAL", "DEFAULT", "OF", "SIZE", "FROM", "IMPORTS", "EXPORTS"}
RESERVED = {
    *("BOOLEAN", "INTEGER", "NULL", "ENUMERATED", "SEQUENCE", "SET", "CHOICE", "CLASS"),
    *_NO_TYPES,
    *_VALUE_WORDS,
}


class Notation:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.uses: set[str] = set()
        """The names of the types that were met."""
        self._depth = 0

    @contextmanager
    def _nested(self) -> Iterator[None]:
        """Types and their constraints both count, so the compiler's own limit comes first."""
        if self._depth > 2 * syntax.MAX_DEPTH:
            raise syntax.too_deep(self.cursor.peek().line)
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def listed(self, item: Callable[[], _T], closing: str = "}") -> list[_T]:
        """Items with commas between them, and the closing bracket."""
        cursor, line = self.cursor, self.cursor.peek(-1).line
        items = [item()]
        while cursor.take(","):
            if cursor.at(closing):
                raise cursor.unexpected("another item", "remove the comma")
            items.append(item())
        remedy = f"add a comma, or close the bracket of line {line}"
        cursor.expect(closing, f"',' or {closing!r}", remedy)
        return items

    def type(self) -> Type:
        with self._nested():
            tags = []
            while self.cursor.at("["):
                tags.append(self._tag())
            bare = self._bare_type()
            constraints = list(bare.constraints)
            while self.cursor.at("("):
                constraints.append(self.constraint())
            if self.cursor.at("SIZE"):
                raise self.cursor.unexpected("'('", "write the constraint as (SIZE (1..4))")
            return replace(bare, tag=tags[0] if tags else None, constraints=tuple(constraints))

    def _tag(self) -> syntax.Tag:
        cursor = self.cursor
        cursor.expect("[")
        rank = _TAG_RANKS[cursor.next().text] if cursor.peek().text in _TAG_RANKS else 2
        if not self._at_value():
            raise cursor.unexpected("the number of a tag", "remove any encoding instruction")
        tag = syntax.Tag(rank, self.value())
        cursor.expect("]")
        if not cursor.take("IMPLICIT"):
            cursor.take("EXPLICIT")
        return tag

    def _bare_type(self) -> Type:
        cursor = self.cursor
        if cursor.peek().kind == "lower" and cursor.peek(1).text == "<":
            cursor.position += 2
            return Type(self.type().line, SELECTION)
        if cursor.peek().text in _NO_TYPES | _VALUE_WORDS:
            raise cursor.unexpected("a type")
        _, name, line, _ = cursor.word("upper", "a type")
        if name in _SECOND_WORDS and cursor.take(_SECOND_WORDS[name]):
            name = f"{name} {_SECOND_WORDS[name]}"
        if name in ("SEQUENCE", "SET") and not cursor.at("{"):
            return self._list(line, name)
        if name in ("SEQUENCE", "SET", "CHOICE"):
            return self._structure(line, name)
        if name == "ENUMERATED" or (name in ("INTEGER", "BIT STRING") and cursor.at("{")):
            return self._items(line, name)
        if name == "CLASS":
            cursor.skip_brackets()
            if cursor.take("WITH", "SYNTAX"):
                cursor.skip_brackets()
        elif name == "INSTANCE" and cursor.take("OF"):
            self.type()
            name = "INSTANCE OF"
        elif name == "ANY" and cursor.take("DEFINED", "BY"):
            cursor.word("lower", "the name of a field")
        elif name not in RESERVED:
            return self._reference(line, name)
        return Type(line, name)

    def _reference(self, line: int, name: str) -> Type:
        cursor, module = self.cursor, ""
        if cursor.at(".") and cursor.peek(1).kind == "upper":
            cursor.next()
            module, name = name, cursor.next().text
        self.uses.add(name)
        arguments = self.listed(self._argument) if cursor.take("{") else []
        if self._take_fields():
            return Type(line, CLASS_FIELD)
        return Type(line, name, module, arguments=tuple(arguments))

    def _take_fields(self) -> bool:
        start = self.cursor.position
        while self.cursor.take(".", "&"):
            self.cursor.next()
        return self.cursor.position > start

    def _argument(self) -> Type | Value:
        return self.value() if self._at_value() else self.type()

    def _list(self, line: int, name: str) -> Type:
        cursor = self.cursor
        constraints: tuple[Constraint, ...] = ()
        if cursor.at("SIZE"):
            constraints = (Constraint(line, self._element()),)
        elif cursor.at("("):
            constraints = (self.constraint(),)
        cursor.expect("OF", "OF" if constraints else "'{' or OF")
        if cursor.peek().kind == "lower" and cursor.peek(1).text != "<":
            cursor.next()
        return Type(line, f"{name} OF", constraints=constraints, element=self.type())

    def _take_marker(self) -> bool:
        if found := self.cursor.take("..."):
            self._exception()
        return found

    def _exception(self) -> None:
        """It tells an application what to do about an error, and is not encoded."""
        if self.cursor.take("!"):
            if not self._at_value():
                self.type()
                self.cursor.expect(":")
            self.value()

    def _items(self, line: int, name: str) -> Type:
        cursor, extensible = self.cursor, False
        items: dict[str, syntax.Item] = {}

        def item() -> None:
            nonlocal extensible
            if name == "ENUMERATED" and items and not extensible and self._take_marker():
                extensible = True
                return
            if cursor.at("..."):
                remedy = "only an ENUMERATED has ..., once, and after its first value"
                raise cursor.unexpected("the name of a value", remedy)
            token, number = cursor.word("lower", "the name of a value"), None
            if name != "ENUMERATED" or cursor.at("("):
                cursor.expect("(", "its number in parentheses")
                number = self.value()
                cursor.expect(")")
            repeated = token.text in items
            items[token.text] = syntax.Item(token.line, token.text, number, extensible, repeated)

        cursor.expect("{")
        self.listed(item)
        return Type(line, name, items=items, extensible=extensible)

    def _structure(self, line: int, name: str) -> Type:
        cursor, markers = self.cursor, 0

        def entry() -> list[Member]:
            nonlocal markers
            if markers < 2 and self._take_marker():
                markers += 1
                return []
            if markers == 2 and (name == "CHOICE" or cursor.at("...")):
                raise cursor.unexpected("'}'", "remove the second ...")
            if markers != 1 and cursor.at("[", "["):
                raise cursor.unexpected("the name of a field", "[[ ]] comes after the marker ...")
            if not cursor.take("[", "["):
                return [replace(self._member(name), added=markers == 1)]
            if cursor.peek().kind == "number" and cursor.peek(1).text == ":":
                cursor.position += 2
            group = self.listed(lambda: self._member(name), "]")
            cursor.expect("]")
            return [replace(member, added=True, grouped=True) for member in group]

        cursor.expect("{")
        entries = [] if cursor.take("}") else self.listed(entry)
        members = tuple(member for group in entries for member in group)
        return Type(line, name, members=members, extensible=markers > 0)

    def _member(self, owner: str) -> Member:
        cursor, line = self.cursor, self.cursor.peek().line
        if owner != "CHOICE" and cursor.take("COMPONENTS", "OF"):
            return Member(line, "", self.type())
        member = Member(line, cursor.word("lower", "the name of a field").text, self.type())
        if owner == "CHOICE" and cursor.peek().text in ("OPTIONAL", "DEFAULT"):
            word = cursor.peek().text
            raise Fault(line, f"an alternative of a CHOICE cannot have {word}", "remove that")
        if cursor.take("DEFAULT"):
            return replace(member, default=self.value())
        return replace(member, optional=cursor.take("OPTIONAL"))

    def _at_value(self) -> bool:
        token = self.cursor.peek()
        if token.kind == "upper" and token.text not in _VALUE_WORDS:
            return self.cursor.peek(1).text == "." and self.cursor.peek(2).kind == "lower"
        return token.kind not in ("sign", "end") or token.text in ("-", "{")

    def value(self) -> Value:
        cursor = self.cursor
        kind, text, line, _ = cursor.peek()
        if text == "{":
            cursor.skip_brackets()
            return Value(line, "other", "{...}")
        if text in _VALUE_WORDS or text == "NULL":
            return Value(line, "keyword", cursor.next().text)
        if not self._at_value():
            raise cursor.unexpected("a value")
        cursor.next()
        if text == "-":
            if cursor.peek().kind not in ("number", "other"):
                raise cursor.unexpected("a number", "give a negative value a name of its own")
            kind, text = cursor.peek().kind, f"-{cursor.next().text}"
        if kind == "string":
            # X.680 12.14: a line break is no part of a string, nor are the blanks around it.
            lines = re.split(r"(?<![ \t])[ \t]*+\n\s*", text[1:-1])
            return Value(line, "string", "".join(lines).replace('""', '"'))
        if kind in ("number", "other"):
            return Value(line, "number" if kind == "number" else "other", text)
        module = ""
        if kind == "upper":
            cursor.next()
            module, text = text, cursor.next().text
        if cursor.take(":"):
            with self._nested():
                self.value()
        elif cursor.at("{"):
            cursor.skip_brackets()
        elif not self._take_fields():
            return Value(line, "name", text, module)
        return Value(line, "other", f"{text}...")

    def constraint(self) -> Constraint:
        cursor, line = self.cursor, self.cursor.peek().line
        cursor.expect("(")
        root, additions = self._elements(), None
        if extensible := cursor.take(","):
            cursor.expect("...", remedy="join values with |, and write a range as 1..9")
            additions = self._elements() if cursor.take(",") else None
        self._exception()
        cursor.expect(")", remedy="a constraint looks like (0..9 | 15) or (SIZE (1..4))")
        return Constraint(line, root, extensible, additions)

    def _elements(self) -> Elements:
        with self._nested():
            if self.cursor.take("ALL", "EXCEPT"):
                return syntax.Operation("ALL EXCEPT", (self._element(),))
            return self._joined("UNION", "|", self._intersection)

    def _intersection(self) -> Elements:
        return self._joined("INTERSECTION", "^", self._difference)

    def _joined(
        self, word: Literal["UNION", "INTERSECTION"], sign: str, operand: Callable[[], Elements]
    ) -> Elements:
        operands = [operand()]
        while self.cursor.take(sign) or self.cursor.take(word):
            operands.append(operand())
        return syntax.Operation(word, tuple(operands)) if operands[1:] else operands[0]

    def _difference(self) -> Elements:
        first = self._element()
        if self.cursor.take("EXCEPT"):
            return syntax.Operation("EXCEPT", (first, self._element()))
        return first

    def _element(self) -> Elements:
        cursor = self.cursor
        if cursor.take("("):
            inner = self._elements()
            cursor.expect(")")
            return inner
        if cursor.take("SIZE"):
            return syntax.Aspect("SIZE", self.constraint())
        if cursor.take("FROM"):
            return syntax.Aspect("FROM", self.constraint())
        if cursor.take("CONTAINING"):
            contained = syntax.Containing(self.type())
            return self._opaque() or contained
        if opaque := self._opaque():
            return opaque
        if cursor.take("INCLUDES") or (cursor.peek().kind == "upper" and not self._at_value()):
            return self.type()
        low = self.value()
        above = cursor.take("<")
        if not above and not cursor.at(".."):
            return low
        cursor.expect("..")
        below = cursor.take("<")
        return syntax.Span(low, self.value(), above, below)

    def _opaque(self) -> syntax.Opaque | None:
        cursor = self.cursor
        for name in ("WITH COMPONENTS", "CONSTRAINED BY", "ENCODED BY", "PATTERN", "SETTINGS"):
            if cursor.take(*name.split()):
                self.value()
                return syntax.Opaque(name)
        if cursor.take("WITH", "COMPONENT"):
            self.constraint()
            return syntax.Opaque("WITH COMPONENT")
        if cursor.at("{"):
            cursor.skip_brackets()
            if cursor.at("{"):
                cursor.skip_brackets()
            elif cursor.take(".."):
                self.value()
            return syntax.Opaque("a constraint in { }")
        return None
