"""Additional data in JSON. The plan of a block says what each value is."""

import json
import re
from enum import Enum
from typing import Any

from era_msd._msd.additional import SCHEMAS, AdditionalData, no_schema
from era_msd._msd.schema import Schema
from era_msd._wire import jsonform
from era_msd._wire.describe import join, shown
from era_msd._wire.forms.plan import Form, Member
from era_msd._wire.forms.writer import JsonWriter
from era_msd._wire.jsonform import Keys, typed
from era_msd._wire.per import plan
from era_msd._wire.per.plan import Node
from era_msd.errors import DecodeError, EncodeError


def read(schema: Schema, data: bytes) -> object:
    """A typed block as it is, and any other as plain values. Raises DecodeError."""
    value = schema.decode(data)
    return value if schema.cls else _dump(schema.plan.root, value)


def _form(cls: type) -> Form | None:
    fields = getattr(cls, "__struct_fields__", None)
    return fields and Form(cls=cls, members=tuple(Member(field, field) for field in fields))


def member_name(member: Enum) -> str:
    return member.name.lower()


REFERENCE = JsonWriter(_form, member_name)


def value_text(block: AdditionalData) -> str:
    """The JSON of the value of a block that has a schema. It is null if that is malformed."""
    try:
        return REFERENCE.text(read(SCHEMAS[block.oid], block.data))
    except DecodeError:
        return "null"


def from_parsed(value: object, path: str) -> AdditionalData:
    keys = Keys(value, path, ("oid", "data", "value", "error"))
    oid, given = keys.get("oid", str), keys.get("value", object, None)
    if given is None:
        return AdditionalData(oid, jsonform.hex_bytes(keys.get("data", str), keys.at("data")))
    if oid not in SCHEMAS:
        raise keys.error("value", f"{no_schema(oid)}; register one, or give only the data")
    schema = SCHEMAS[oid]
    data = keys.octets("data")
    sent = None if data is None else AdditionalData(oid, data)
    # A decoder takes values from later extensions, which this schema cannot write.
    if sent and value_text(sent) == json.dumps(given):
        return sent
    loaded = _load(schema.plan.root, given, keys.at("value"))
    built = AdditionalData(oid, jsonform.within(keys.at("value"), schema.encode, loaded))
    if sent is None:
        return built
    if sent.error or sent.value != built.value:
        raise keys.contradiction("value", "data")
    return sent


def _dump(node: Node, value: Any) -> object:
    match node:
        case _ if value is None:
            return None
        case plan.Sequence():
            return {f.name: _dump(f, value[f.name]) for f in plan.children(node) if f.name in value}
        case plan.Choice():
            name, inner = value
            field = _alternative(node, name)
            return {name: _dump(field, inner) if field else inner.hex().upper()}
        case plan.Contained():
            return _dump(node.inner, value)
        case plan.List():
            return [_dump(node.item, item) for item in value]
        case plan.Octets(syntax="bytes"):
            return value.hex().upper()
        case plan.Bits():
            return "".join(f"{octet:08b}" for octet in value[0])[: value[1]]
    return value


def _alternative(node: plan.Choice, name: str) -> Node | None:
    return next((field for field in plan.children(node) if field.name == name), None)


def _load(node: Node, value: Any, path: str) -> object:
    """Undo `_dump`. The executor checks whatever JSON holds as it is."""
    match node:
        case _ if value is None:
            return None
        case plan.Sequence():
            fields = {field.attribute: field for field in plan.children(node)}
            keys = Keys(value, path, (*fields, *node.unused))
            loaded = {
                key: _load(fields[key], item, keys.at(key)) if key in fields else item
                for key, item in keys.items.items()
            }
            assert node.target
            return loaded if node.target is dict else node.target(**dict.fromkeys(fields) | loaded)
        case plan.Choice():
            if len(typed(value, dict, path)) != 1:
                raise EncodeError("a CHOICE is an object with one key", field=path)
            ((name, inner),) = value.items()
            if field := _alternative(node, name):
                return name, _load(field, inner, join(path, name))
            return name, jsonform.hex_bytes(inner, path) if name.startswith("_ext_") else inner
        case plan.Contained():
            return _load(node.inner, value, path)
        case plan.List():
            items = enumerate(typed(value, list, path))
            return [_load(node.item, item, f"{path}[{at}]") for at, item in items]
        case plan.Enumerated() if node.enum:
            return jsonform.member(node.enum, value, path)
        case plan.Octets(syntax="bytes"):
            return jsonform.hex_bytes(value, path)
        case plan.Bits():
            if not re.fullmatch("[01]*", typed(value, str, path)):
                raise EncodeError(f"{shown(value)} is not zeros and ones", field=path)
            number = int(value or "0", 2) << -len(value) % 8
            return number.to_bytes((len(value) + 7) // 8), len(value)
    return value
