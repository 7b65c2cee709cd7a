"""Parses modules: their headers, imports and definitions."""

from era_msd._wire.asn1.notation import RESERVED, VALUE_SET, Notation
from era_msd._wire.asn1.syntax import Definition, Fault, Module, Type, unsupported
from era_msd._wire.asn1.tokens import Cursor

_FRAME = "a schema is text of the form: Name DEFINITIONS AUTOMATIC TAGS ::= BEGIN ... END"


def parse(text: str) -> dict[str, Module]:
    """Raises Fault."""
    cursor = Cursor(text)
    modules: dict[str, Module] = {}
    while not modules or cursor.peek().kind != "end":
        module = _module(cursor)
        _refuse_second(module, modules.get(module.name))
        modules[module.name] = module
    return modules


def _refuse_second(second: Module | Definition, first: Module | Definition | None) -> None:
    if first:
        remedy = f"rename it, or the one in line {first.line}"
        raise Fault(second.line, f"a second definition of {second.name}", remedy)


def _module(cursor: Cursor) -> Module:
    if cursor.peek().kind != "upper" or cursor.at("DEFINITIONS"):
        raise cursor.unexpected("a module's name with a capital", _FRAME)
    _, name, line, _ = cursor.next()
    if cursor.at("{"):
        cursor.skip_brackets()
    if cursor.peek().kind == "string":
        cursor.next()
    cursor.expect("DEFINITIONS", remedy=_FRAME)
    automatic = cursor.take("AUTOMATIC", "TAGS")
    if not automatic and not cursor.take("IMPLICIT", "TAGS"):
        cursor.take("EXPLICIT", "TAGS")
    implied = cursor.take("EXTENSIBILITY", "IMPLIED")
    cursor.expect("::=", remedy=_FRAME)
    cursor.expect("BEGIN", remedy=_FRAME)
    if cursor.take("EXPORTS"):
        if not cursor.at(";"):
            _symbols(cursor)
        cursor.expect(";", remedy="a semicolon ends EXPORTS")
    imports = _imports(cursor) if cursor.take("IMPORTS") else {}
    definitions: dict[str, Definition] = {}
    while not cursor.take("END"):
        definition = _definition(cursor)
        _refuse_second(definition, definitions.get(definition.name))
        definitions[definition.name] = definition
    return Module(line, name, automatic, implied, imports, definitions)


def _name(cursor: Cursor, wanted: str, remedy: str = "") -> str:
    if cursor.peek().kind not in ("upper", "lower"):
        raise cursor.unexpected(wanted, remedy)
    return cursor.next().text


def _symbols(cursor: Cursor) -> list[str]:
    names: list[str] = []
    while not names or cursor.take(","):
        names.append(_name(cursor, "a name"))
        cursor.take("{", "}")
    return names


def _imports(cursor: Cursor) -> dict[str, set[str]]:
    imports: dict[str, set[str]] = {}
    while not cursor.take(";"):
        names = _symbols(cursor)
        cursor.expect("FROM", remedy="write IMPORTS A, b FROM Module, and a semicolon at the end")
        source = cursor.word("upper", "the name of a module").text
        # A value after the module is its identifier, unless it starts the next list of names.
        if cursor.at("{"):
            cursor.skip_brackets()
        elif cursor.peek().kind == "lower" and cursor.peek(1).text not in (",", "FROM", "{"):
            cursor.next()
        if not cursor.take("WITH", "SUCCESSORS"):
            cursor.take("WITH", "DESCENDANTS")
        for name in names:
            imports.setdefault(name, set()).add(source)
    return imports


def _parameter(notation: Notation) -> str:
    """Its name. What governs it, as in `INTEGER : limit`, has no effect on the encoding."""
    cursor = notation.cursor
    if cursor.peek(1).text not in (",", "}"):
        notation.type()
        cursor.expect(":")
    return _name(cursor, "the name of a parameter")


def _definition(cursor: Cursor) -> Definition:
    notation = Notation(cursor)
    kind, name, line, _ = cursor.peek()
    if name == "ENCODING-CONTROL" or (kind == "upper" and cursor.peek(1).text == "MACRO"):
        construct = name if name == "ENCODING-CONTROL" else "MACRO"
        raise unsupported(line, construct, "remove it")
    if name in ("IMPORTS", "EXPORTS"):
        raise Fault(line, f"{name} is out of place", "after BEGIN come EXPORTS, then IMPORTS")
    if name in RESERVED:
        remedy = "it is a keyword, and cannot stand here or be a name"
        raise cursor.unexpected("a definition or END", remedy)
    _name(cursor, "a definition or END", "no sign stands between definitions" * (kind == "sign"))
    parameters = tuple(notation.listed(lambda: _parameter(notation))) if cursor.take("{") else ()
    if cursor.at("::=") and kind == "lower":
        remedy = f"start a type's name with a capital, or write a value as {name} INTEGER ::= 1"
        raise Fault(line, f"{name} is named as a value, but has no type", remedy)
    if cursor.take("::="):
        defined = notation.type()
        uses = None if defined.name == "CLASS" else frozenset(notation.uses - {name, *parameters})
        return Definition(line, name, defined, None, parameters, uses)
    if kind == "upper" and (cursor.peek().kind != "upper" or cursor.at("DEFINITIONS")):
        raise cursor.unexpected("'::='", "END closes each module" * cursor.at("DEFINITIONS"))
    governor = notation.type()
    cursor.expect("::=", remedy=f"if {name} is a type, ::= comes right after its name")
    if kind == "lower":
        return Definition(line, name, governor, notation.value(), parameters)
    if not cursor.at("{"):
        raise Fault(line, f"{name} is named as a type", "start a value's name in lower case")
    cursor.skip_brackets()
    return Definition(line, name, Type(line, VALUE_SET), None, parameters)
