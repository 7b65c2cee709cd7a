"""JSON Schema 2020-12 for what a writer writes, from its forms and the annotations of classes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from enum import Enum, IntFlag
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints

from msgspec import Struct, structs

from era_msd._wire.forms import wording
from era_msd._wire.forms.plan import Computed, Contained, Form, Meant, Member
from era_msd._wire.jsonform import Json
from era_msd._wire.meaning import Quantity

Span = tuple[int, int]
"""The least and the most: of a number, or of the length of text or bytes."""

_TYPES: dict[object, str] = {
    NoneType: "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
}
_HEX = "^([0-9A-Fa-f]{2})*$"
TIME: Json = {"type": "string", "format": "date-time", "pattern": r"^\d{4}-\d\d-\d\dT"}


class Definitions:
    """The named parts of one document."""

    def __init__(self) -> None:
        self.schemas: dict[str, Json] = {}
        self._names: dict[tuple[str, type], str] = {}

    def define(self, name: str, owner: type, build: Callable[[], Json]) -> Json:
        """A reference to a part, which is built once. Its owner tells it from its namesakes."""
        if (name, owner) not in self._names:
            safe = re.sub(r"[^A-Za-z0-9_]", "_", name)
            unique = f"{safe}-{len(self._names)}" if safe in self._names.values() else safe
            self._names[name, owner] = unique
            self.schemas[unique] = {"title": name, **build()}
        return {"$ref": f"#/$defs/{self._names[name, owner]}"}


def closed(properties: Mapping[str, Json], required: Iterable[str] = (), about: str = "") -> Json:
    """An object with these keys, and no others."""
    schema: Json = {"type": "object", "properties": dict(properties), "additionalProperties": False}
    if names := list(required):
        schema["required"] = names
    return told(schema, about)


def told(schema: Json, *sentences: str) -> Json:
    words = " ".join(filter(None, sentences))
    return {"description": words, **schema} if words else schema


def either(*options: Json) -> Json:
    flat = [each for o in options for each in (o["anyOf"] if o.keys() == {"anyOf"} else [o])]
    if {} in flat:
        return {}
    distinct = [each for at, each in enumerate(flat) if each not in flat[:at]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def nullable(schema: Json) -> Json:
    return either(schema, {"type": "null"})


def names(choices: Iterable[str]) -> Json:
    return {"type": "string", "enum": list(choices)}


def constant(text: str) -> Json:
    return {"type": "string", "const": text}


def number(span: Span | None) -> Json:
    return {"type": "integer", **({"minimum": span[0], "maximum": span[1]} if span else {})}


def _string(span: Span | None, per_unit: int, **keywords: str) -> Json:
    lengths = zip(("minLength", "maxLength"), span or (0, 0), strict=True)
    return {"type": "string", **keywords, **{key: n * per_unit for key, n in lengths if n}}


def octets(span: Span | None = None) -> Json:
    return _string(span, 2, pattern=_HEX)


def origin(definitions: Definitions) -> Json:
    """The key that the command line adds to a message of any carrier."""

    def build() -> Json:
        text = {"type": "string"}
        keys = {
            "time": told(text, "In ISO 8601. It lacks the offset or the date if the input does."),
            "sender": told(text, "An address, with its port if that is known."),
            "receiver": text,
            "columns": told(
                {"type": "object", "additionalProperties": text},
                "The other cells of its row, or the ids of its sender's login.",
            ),
            "call": closed(
                {key: nullable(text) for key in ("id", "urn", "caller")},
                about="The SIP call that it came in.",
            ),
        }
        return closed(keys, about="Who sent a message, and when. It is ignored on input.")

    return definitions.define("Origin", Definitions, build)


class Describer:
    """Describes the values of one carrier, which overrides what is its own."""

    prefix = ""
    """Of the names of its definitions."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.spans: dict[tuple[type, str], Span] = {}
        self.standard_names: dict[tuple[type, str], str] = {}

    def widen(self, cls: type, attribute: str, span: Span) -> None:
        """An attribute may hold what any one of its layouts can."""
        low, high = self.spans.get((cls, attribute), span)
        self.spans[cls, attribute] = min(low, span[0]), max(high, span[1])

    def form(self, cls: type[Struct]) -> Form | None:
        """Without one, each field stands for itself."""
        return None

    def enumeration(self, cls: type[Enum], span: Span | None) -> Json:
        listed = names(name.lower() for name in cls.__members__)
        return {"type": "array", "items": listed} if issubclass(cls, IntFlag) else listed

    def value(self, hint: object, span: Span | None = None) -> Json:
        """The schema of a type. The span is that of the single values within it."""
        generic, arguments = get_origin(hint), get_args(hint)
        if generic in (Union, UnionType):
            return either(*(self.value(option, span) for option in arguments))
        if generic in (tuple, list, Sequence):
            items = (self.value(item, span) for item in arguments if item is not ...)
            return {"type": "array", "items": either(*items) if arguments else {}}
        if generic in (dict, Mapping):
            return {"type": "object", "additionalProperties": self.value(arguments[1]) or True}
        if generic or not isinstance(hint, type):
            return {}
        if issubclass(hint, Struct):
            name = self.prefix + hint.__name__
            return self.definitions.define(name, hint, lambda: self.struct(hint))
        if issubclass(hint, Enum):
            return {"title": hint.__name__, **self.enumeration(hint, span)}
        if issubclass(hint, tuple):
            places = [self.value(each) for each in get_type_hints(hint).values()]
            size = {"prefixItems": places, "minItems": len(places), "maxItems": len(places)}
            return {"type": "array", **(size if places else {})}
        special = {int: number(span), str: _string(span, 1), bytes: octets(span), datetime: TIME}
        return special.get(hint) or ({"type": _TYPES[hint]} if hint in _TYPES else {})

    def field(self, cls: type[Struct], name: str, hint: object) -> Json:
        return self.value(hint, self.spans.get((cls, name)))

    def fields(self, cls: type[Struct]) -> dict[str, Json]:
        """Each with its description."""
        hints, docs = get_type_hints(cls), wording.attributes(cls)
        return {
            name: self._told(
                self.field(cls, name, hints[name]), cls, name, docs.get(name, ""), name
            )
            for name in cls.__struct_fields__
        }

    def _told(self, schema: Json, cls: type, name: str, doc: str, raw: str) -> Json:
        standard = self.standard_names.get((cls, raw), "")
        cited = f"{standard} in the standard." if standard and standard not in doc else ""
        return told(schema, doc or wording.unit(cls, name), cited)

    def required(self, cls: type[Struct]) -> list[str]:
        """The fields that the reader has no default for."""
        return [field.name for field in structs.fields(cls) if field.required]

    def meant(self, cls: type[Struct], member: Meant) -> Json:
        """Of a quantity. Any other meaning is its carrier's to describe."""
        quantity = member.meaning
        assert isinstance(quantity, Quantity)
        scale, (low, high), raw = quantity.scale, quantity.limits, member.raw[0]
        schema = TIME if scale.form == "time" else number((int(low), int(high)))
        if scale.form == "float":
            schema = {"type": "number", "minimum": low, "maximum": high}
        optional = NoneType in get_args(get_type_hints(cls)[raw])
        if optional or scale.bounded or scale.unknown is not None:
            schema = nullable(schema)
        return self._told(schema, cls, member.key, wording.reworded(quantity.__doc__), raw)

    def _computed(self, cls: type[Struct], member: Computed) -> Json:
        read = getattr(getattr(cls, member.attribute), "fget", None)
        hint = get_type_hints(read).get("return") if read else None
        derived = "It is derived from the other keys, and may be left out."
        return told(nullable(self.value(hint)), wording.summary(read) if read else "", derived)

    def struct(self, cls: type[Struct]) -> Json:
        fields, required, form = self.fields(cls), self.required(cls), self.form(cls)
        if not form:
            return closed(fields, required, wording.summary(cls))
        keys = {"kind": constant(form.tag)} if form.tag else {}
        needed = []
        for member in form.members:
            if isinstance(member, Member):
                keys[member.key] = fields[member.attribute]
                needed += [member.key] * (member.attribute in required)
            elif isinstance(member, Meant):
                keys[member.key] = self.meant(cls, member)
                needed += [member.key] * any(raw in required for raw in member.raw)
            else:
                keys[member.key] = (
                    {} if isinstance(member, Contained) else self._computed(cls, member)
                )
        if form.wire:
            wire = {member.key: fields[member.attribute] for member in form.wire}
            keys["wire"] = closed(wire, about="What only the exact bytes need.")
        return closed(keys, needed, wording.summary(cls))
