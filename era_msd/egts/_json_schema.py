"""The JSON Schema of EGTS: the keys of its forms, within the ranges of the declared layouts."""

from enum import Enum

from msgspec import Struct

from era_msd._msd import json_schema as msd_schema
from era_msd._msd.values import VehicleType
from era_msd._wire.forms import schema
from era_msd._wire.forms.plan import Form, Meant
from era_msd._wire.forms.schema import Definitions, Describer, Span, either, nullable, told
from era_msd._wire.jsonform import Json
from era_msd._wire.octets import plan
from era_msd.egts import _codec, _json, _packet
from era_msd.egts._base import CLASSES, DECLARATIONS, RawSubrecord, Subrecord
from era_msd.egts._packet import Packet, Record
from era_msd.egts._services.ecall import RawMsdData
from era_msd.egts._services.motion import AccelSample


def describe(definitions: Definitions, cls: type = Packet) -> Json:
    """The class of a subrecord stands for its declared subclasses too."""
    describer = _Describer(definitions)
    if cls is not Subrecord and issubclass(cls, Subrecord):
        found = [describer.value(each) for each in CLASSES.values() if issubclass(each, cls)]
        return either(*found) if found else describer.value(Subrecord)
    return describer.value(next(c for c in (Packet, Record, Subrecord) if issubclass(cls, c)))


class _Describer(Describer):
    def __init__(self, definitions: Definitions) -> None:
        super().__init__(definitions)
        packets = [layout for dialect in _codec.DIALECTS for layout in _packet.layouts(*dialect)]
        for layout in (*packets, *(each.layout for each in DECLARATIONS)):
            self._measure(layout, layout.cls, "")
        self.widen(RawSubrecord, "code", (0, 255))

    def _measure(self, node: plan.Node, cls: type, repeated: str) -> None:
        """The items of a repeat count for its attribute."""
        attribute = repeated or node.attribute
        match node:
            case plan.Group():
                for item in node.items:
                    self._measure(item, node.cls, "")
                for name, fixed in node.constants:
                    if isinstance(fixed, int | str | bytes):
                        size = int(fixed) if isinstance(fixed, int) else len(fixed)
                        self.widen(node.cls, name, (size, size))
            case plan.Word() | plan.When():
                for item in node.parts if isinstance(node, plan.Word) else node.items:
                    self._measure(item, cls, repeated)
            case plan.Repeat():
                self._measure(node.item, cls, attribute)
            case plan.Part() if node.attribute:
                self.widen(cls, attribute, node.limits)
            case plan.String():
                least = node.size if node.extent == "fixed" and not node.text else 0
                self.widen(
                    cls, attribute, (least, node.control.high if node.control else node.size)
                )
        if isinstance(node, plan.Part | plan.String) and node.name != "reserved":
            self.standard_names[cls, attribute] = node.name

    def form(self, cls: type[Struct]) -> Form | None:
        return _json.REFERENCE.form(cls)

    def enumeration(self, cls: type[Enum], span: Span | None) -> Json:
        """A number stands for what has no name."""
        named = schema.names(cls.__members__) if cls is VehicleType else None
        return either(named or super().enumeration(cls, span), schema.number(span))

    def value(self, hint: object, span: Span | None = None) -> Json:
        if hint is Subrecord:
            return self.definitions.define("Subrecord", Subrecord, self._subrecord)
        return super().value(hint, span)

    def _subrecord(self) -> Json:
        kind = {"type": "string", "not": {"enum": [name.lower() for name in CLASSES]}}
        other = told(
            {"type": "object", "properties": {"kind": kind}, "required": ["kind"]},
            "One that a program has declared for itself. Only that program can read it.",
        )
        return {
            "description": "One item of a record. Its `kind` tells which.",
            "required": ["kind"],
            "anyOf": [*map(self.value, CLASSES.values()), other],
        }

    def meant(self, cls: type[Struct], member: Meant) -> Json:
        if member.meaning is RawMsdData.msd:
            msd = nullable(msd_schema.describe(self.definitions))
            return told(msd, "It is null if the bytes are no MSD. They are then under `wire`.")
        described = super().meant(cls, member)
        if cls is AccelSample:
            described["description"] = f"In m/s². {described['description']}"
        return described

    def struct(self, cls: type[Struct]) -> Json:
        described = super().struct(cls)
        if cls in (Packet, Record):
            described["properties"]["origin"] = schema.origin(self.definitions)
        return described
