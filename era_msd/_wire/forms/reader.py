"""The Python executor of recipes. It words the errors, also where `c/form_read.c` gives up."""

from collections.abc import Mapping
from enum import IntEnum, IntFlag
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from msgspec import Struct, structs

from era_msd._wire import jsonform
from era_msd._wire.describe import join, shown, suggestion
from era_msd._wire.forms.plan import Computed, Field, Kind, Meant, Member, Recipe, Shape
from era_msd._wire.forms.writer import JsonWriter
from era_msd._wire.jsonform import Keys, typed
from era_msd._wire.meaning import meanings
from era_msd._wire.octets import values
from era_msd.errors import EncodeError

_SINGLE: dict[type, Kind] = {bool: "bool", int: "int", str: "str", bytes: "bytes"}
_TYPES = {kind: cls for cls, kind in _SINGLE.items()}


class JsonReader:
    """Reads what a writer writes, by the annotations of the classes.

    Args:
        tagged: The base of the classes that their tag tells apart.
        classes: Those, by their tags.
        ignored: For a class, the keys that are no part of its value.
        advice: For a tag that is not among the classes, what to do about it.
    """

    def __init__(
        self,
        writer: JsonWriter,
        tagged: type,
        classes: Mapping[str, type],
        ignored: Mapping[type, tuple[str, ...]],
        advice: Mapping[str, str] | None = None,
    ) -> None:
        self._advice = advice or {}
        self._writer, self._tagged, self._classes, self._ignored = writer, tagged, classes, ignored
        self._recipes: dict[type, Recipe] = {}

    def recipe(self, cls: type) -> Recipe:
        if cls not in self._recipes:
            form, hints = self._writer.form(cls), get_type_hints(cls)
            assert form
            own = {member.attribute for member in form.members if isinstance(member, Member)}
            self._recipes[cls] = Recipe(
                cls=cls,
                tag=form.tag,
                fields=tuple(
                    Field(
                        f.name, self._shape(hints[f.name]), f.required, f.default, f.name not in own
                    )
                    for f in structs.fields(cls)
                ),
                meant=tuple(Meant(meaning.name, meaning) for meaning in meanings(cls)),
                derived=tuple(m.key for m in form.members if isinstance(m, Computed)),
                ignored=self._ignored.get(cls, ()),
            )
        return self._recipes[cls]

    def _shape(self, hint: object) -> Shape:
        if get_origin(hint) in (Union, UnionType):
            inner = self._shape(next(option for option in get_args(hint) if option is not NoneType))
            return structs.replace(inner, optional=NoneType in get_args(hint))
        if get_origin(hint) is tuple:
            return Shape("tuple", item=self._shape(get_args(hint)[0]))
        if not isinstance(hint, type):
            return Shape("any")
        if hint is self._tagged:
            return Shape("tagged", names=self._classes)
        if issubclass(hint, IntEnum | IntFlag):
            members = hint.__members__.items()
            usual = {name: member for name, member in members if name.isascii() and name.isupper()}
            names = usual | {name.lower(): member for name, member in usual.items()}
            return Shape("flags" if issubclass(hint, IntFlag) else "member", cls=hint, names=names)
        return (
            Shape("object", cls=hint)
            if issubclass(hint, Struct)
            else Shape(_SINGLE.get(hint, "any"))
        )

    @staticmethod
    def member(cls: type[IntEnum] | type[IntFlag], number: int) -> object:
        """The codec checks the range."""
        return values.member(cls, number) if 0 <= number < 1 << 16 else number

    def read(self, cls: type, value: object, /) -> Any:
        return self._object(self.recipe(cls), value, "")

    def _value(self, shape: Shape, value: Any, path: str) -> object:
        match shape.kind:
            case kind if kind == "any" or (value is None and shape.optional):
                return value
            case "tuple":
                assert shape.item
                items = enumerate(typed(value, list, path))
                return tuple(self._value(shape.item, item, f"{path}[{at}]") for at, item in items)
            case "tagged":
                recipe = self.recipe(self.class_of(value, path))
                return self._object(recipe, {**value, "kind": recipe.tag}, path)
            case "object":
                return self._object(self.recipe(shape.cls), value, path)
            case "bytes":
                return jsonform.hex_bytes(value, path)
            case "member" | "flags" if type(value) is int:
                return self.member(shape.cls, value)
            case "member":
                return jsonform.member(shape.cls, value, path)
            case "flags":
                return jsonform.flag_set(shape.cls, typed(value, list, path), path)
        return typed(value, _TYPES[shape.kind], path)

    def class_of(self, value: object, path: str = "") -> type:
        """The class that the tag of an object names."""
        tag = typed(typed(value, dict, path).get("kind"), str, join(path, "kind"))
        if not (cls := self._classes.get(tag.upper().lower())):
            advice = self._advice.get(tag.lower()) or suggestion(tag.lower(), self._classes)
            cause = f"{shown(tag)} is no declared subrecord{advice}"
            raise EncodeError(cause, field=join(path, "kind"))
        return cls

    def _object(self, recipe: Recipe, value: object, path: str) -> object:
        given = {k: v for k, v in typed(value, dict, path).items() if k not in recipe.ignored}
        if recipe.tag and (tag := given.pop("kind", recipe.tag)) != recipe.tag:
            cause = f"expected {recipe.tag!r}, got {shown(tag)}"
            raise EncodeError(cause, field=join(path, "kind"))
        own = {field.name: field.shape for field in recipe.fields if not field.in_wire}
        raw = {field.name: field.shape for field in recipe.fields if field.in_wire}
        keys = Keys(given, path, [*own, *(m.key for m in recipe.meant), *recipe.derived, "wire"])
        wire = keys.wire(raw)
        fields = {n: self._value(own[n], given[n], keys.at(n)) for n in own if n in given}
        humans = {}
        for meaning in (member.meaning for member in recipe.meant if member.key in given):
            try:
                human = given[meaning.name]
                humans[meaning] = None if human is None else meaning.from_json(human)
                fields |= meaning.fields(humans[meaning])
            except EncodeError as error:
                raise EncodeError(error.cause, field=join(path, error.field)) from None
        fields |= {n: self._value(raw[n], item, wire.at(n)) for n, item in wire.items.items()}
        for name in (field.name for field in recipe.fields if field.required):
            if name not in fields or (fields[name] is None and name in raw):
                key = next((member.key for member in recipe.meant if name in member.raw), name)
                raise keys.error(key, "is required")
        result = recipe.cls(**fields)
        for meaning, human in humans.items():
            overridden = next((name for name in meaning.raw if name in wire), None)
            if overridden and getattr(result, meaning.name) != human:
                raise wire.contradiction(overridden, meaning.name)
        for name in recipe.derived:
            if given.get(name) not in (None, self._writer.plain(getattr(result, name))):
                raise keys.contradiction(name, "the fields that it is derived from")
        return result
