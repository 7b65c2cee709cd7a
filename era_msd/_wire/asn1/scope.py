"""What the names in a module stand for: types, values and parameters."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec import Struct

from era_msd._wire.asn1.syntax import (
    MAX_DEPTH,
    Constraint,
    Definition,
    Fault,
    Item,
    Module,
    Type,
    Value,
    too_deep,
    unsupported,
)
from era_msd._wire.describe import shown, suggestion

MAX_STEPS = 1_000_000


def nearest(name: str, known: list[str]) -> str:
    """The remedy for a name that is not defined."""
    near = suggestion(name.upper() if name.upper() in known else name, known[:1000])
    return f"define it, or correct the name{near}"


class Work:
    """Names are followed anew at each use, so a short text could otherwise take for ever."""

    def __init__(self, modules: dict[str, Module]) -> None:
        self.modules = modules
        self._steps = self._depth = 0

    def spend(self, line: int, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            construct = f"a type that expands to more than {MAX_STEPS} names and values"
            raise unsupported(line, construct, "make it smaller")

    @contextmanager
    def nested(self, line: int) -> Iterator[None]:
        self.spend(line)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep(line)
        yield
        self._depth -= 1


class Resolved(Struct, frozen=True):
    """A type without references. Each part comes with the scope that it was written in."""

    type: Type
    scope: "Scope"
    constraints: tuple[tuple[Constraint, "Scope"], ...]
    """In the order in which they apply."""
    tagged: "tuple[Type, Scope] | None"
    """The outermost type on the way that has a tag."""


class Scope(Struct, frozen=True):
    work: Work
    module: Module
    arguments: dict[str, tuple[Type | Value, "Scope"]] = {}
    using: tuple[tuple[str, str], ...] = ()
    """The module and the name of each type that is being expanded around this place."""

    def _find(self, name: Type | Value, text: str) -> tuple[Definition, Module] | None:
        source = name.module or self.module.name
        for step in range(MAX_DEPTH):
            if not (home := self.work.modules.get(source)):
                cause = f"{text} comes from the module {source}, which is not in the text"
                raise Fault(name.line, cause, "add that module after the END of this one")
            if text in home.definitions:
                return home.definitions[text], home
            if text not in home.imports:
                if step or name.module:
                    raise Fault(name.line, f"the module {source} has no {text}", "define it there")
                return None
            source, *others = sorted(home.imports[text])
            if others:
                cause = f"{text} is imported from both {source} and {others[0]}"
                raise Fault(name.line, cause, f"write {source}.{text}")
        raise Fault(name.line, f"{text} is only ever imported", "define it in one of the modules")

    def resolve(self, type_: Type) -> Resolved:
        """Follow references. What is left is built in, or else is not defined."""
        scope, tagged = self, None
        constraints: list[tuple[Constraint, Scope]] = []
        for _ in range(4 * MAX_DEPTH):
            self.work.spend(type_.line, 1 + len(type_.constraints) + len(type_.arguments))
            constraints[:0] = [(constraint, scope) for constraint in type_.constraints]
            if type_.tag and not tagged:
                tagged = type_, scope
            if not (step := scope._follow(type_)):
                return Resolved(type_, scope, tuple(constraints), tagged)
            type_, scope = step
        raise too_deep(type_.line)

    def _follow(self, type_: Type) -> "tuple[Type, Scope] | None":
        line, name = type_.line, type_.name
        if name in self.arguments and not type_.module:
            given, scope = self.arguments[name]
            if isinstance(given, Value):
                construct = f"a value or a set for the parameter {name}"
                raise unsupported(given.line, construct, "pass a type, such as INTEGER (1..9)")
            return given, scope
        if not (found := self._find(type_, name)):
            return None
        definition, home = found
        if (home.name, name) in self.using:
            remedy = "write out as many levels as occur, each as a type of its own"
            raise unsupported(line, f"the recursive type {name}", remedy)
        if len(self.using) >= MAX_DEPTH:
            raise too_deep(line)
        if len(type_.arguments) != len(definition.parameters):
            form = f"{name} {{ {', '.join(definition.parameters)} }}".removesuffix(" {  }")
            raise Fault(line, f"the parameters do not match {form}", "give one for each in { }")
        pairs = zip(definition.parameters, type_.arguments, strict=True)
        arguments = {parameter: (given, self) for parameter, given in pairs}
        return definition.type, Scope(self.work, home, arguments, (*self.using, (home.name, name)))

    def literal(self, value: Value, governor: Resolved | None = None) -> Value:
        """Follow references, to a literal or to an item of an enumeration.

        A name in the governing type comes before a value of the module.
        """
        scope, start = self, value
        for _ in range(4 * MAX_DEPTH):
            self.work.spend(value.line)
            if value.kind != "name":
                return value
            if value.text in scope.arguments and not value.module:
                given, scope = scope.arguments[value.text]
                if isinstance(given, Type):
                    cause = f"the parameter {value.text} is given a type"
                    raise Fault(given.line, cause, "pass a value")
                value = given
            elif governor and not value.module and (item := governor.type.items.get(value.text)):
                if governor.type.name != "INTEGER" or not item.number:
                    return value
                check_unique(item)
                value, scope, governor = item.number, governor.scope, None
            elif found := scope._find(value, value.text):
                definition, home = found
                assert definition.value
                value, scope = definition.value, Scope(self.work, home)
                governor = scope.resolve(definition.type)
            else:
                names = [*(governor.type.items if governor else ()), *scope.module.definitions]
                remedy = nearest(value.text, ["TRUE", "FALSE", "MIN", "MAX", *names])
                raise Fault(value.line, f"the value {value.text} is not defined", remedy)
        cause = f"the value {start.text} is defined by itself, or through too many others"
        raise Fault(start.line, cause, "write it out")

    def number(self, value: Value, governor: Resolved | None = None) -> int:
        found = self.literal(value, governor)
        if found.kind != "number":
            raise Fault(value.line, f"{shown(value.text)} is no whole number", "write one here")
        if len(found.text) > 40 or not -(2**63) <= int(found.text) < 2**63:
            remedy = "64 unsigned bits can be read as a BIT STRING (SIZE (64))"
            raise unsupported(value.line, "a number beyond 64 signed bits", remedy)
        return int(found.text)


def check_unique(item: Item) -> None:
    if item.repeated:
        raise Fault(item.line, f"the name {item.name} is used twice", "rename one")
