"""The JSON Schema of the MSD: the keys of its forms, within the ranges of its plans."""

from enum import Enum, IntFlag

from msgspec import Struct

from era_msd._msd import jsonform
from era_msd._msd.additional import SCHEMAS, AdditionalData
from era_msd._msd.binding import LAYOUTS
from era_msd._msd.model import PLAN, Msd
from era_msd._msd.values import Position, VehicleType
from era_msd._wire.enums import ExtensibleEnum
from era_msd._wire.forms import schema
from era_msd._wire.forms.plan import Form, Meant
from era_msd._wire.forms.schema import Definitions, Describer, Span, closed, either, nullable, told
from era_msd._wire.jsonform import Json
from era_msd._wire.per import plan


def describe(definitions: Definitions, cls: type = Msd) -> Json:
    return _Describer(definitions).value(Msd)


class _Describer(Describer):
    def __init__(self, definitions: Definitions) -> None:
        super().__init__(definitions)
        self._alphabets: dict[tuple[type, str], str] = {}
        self._blocks = {oid: block.cls for oid, block in SCHEMAS.items() if block.cls}
        assert isinstance(PLAN.root, plan.Versions)
        for _, root in PLAN.root.cases:
            self._measure(root, Msd)
        for oid, cls in self._blocks.items():
            self._measure(SCHEMAS[oid].plan.root, cls)
        self.spans[Msd, "version"] = min(LAYOUTS), max(LAYOUTS)

    def _measure(self, node: plan.Node, cls: type) -> None:
        match node:
            case plan.Integer(extensible=True):
                self.widen(cls, node.attribute, (plan.INT_MIN, plan.INT_MAX))
            case plan.Integer():
                self.widen(cls, node.attribute, (node.ranges[0][0], node.ranges[-1][1]))
            case plan.Text():
                self.widen(cls, node.attribute, (node.size.low, node.size.high))
                self._alphabets[cls, node.attribute] = node.alphabet
        for child in plan.children(node):
            self._measure(child, getattr(node, "target", None) or cls)

    def form(self, cls: type[Struct]) -> Form | None:
        return jsonform.REFERENCE.form(cls)

    def enumeration(self, cls: type[Enum], span: Span | None) -> Json:
        if issubclass(cls, IntFlag):
            return super().enumeration(cls, span)
        case = str.upper if cls is VehicleType else str.lower
        unnamed = case("extension|unassigned" if issubclass(cls, ExtensibleEnum) else "unknown")
        other = {"type": "string", "pattern": f"^({unnamed})_[0-9]+$"}
        return either(schema.names(map(case, cls.__members__)), other)

    def field(self, cls: type[Struct], name: str, hint: object) -> Json:
        usual = super().field(cls, name, hint)
        if alphabet := self._alphabets.get((cls, name)):
            return {**usual, "pattern": f"^[{alphabet}]*$"}
        if (cls, name) == (Msd, "quirks"):
            return self.value(dict[str, str])
        if name in ("recent_n1", "recent_n2"):
            return either(usual, self.definitions.define("Position", Position, self._position))
        return usual

    def _position(self) -> Json:
        limits = {each.name: each.limits for each in (Msd.latitude, Msd.longitude)}
        keys = {n: {"type": "number", "minimum": a, "maximum": b} for n, (a, b) in limits.items()}
        return closed(keys, keys, "On input, a place in degrees may stand for the step to it.")

    def required(self, cls: type[Struct]) -> list[str]:
        """The defaults of an MSD are those of `create`, and a block may come as its value."""
        own: dict[type, list[str]] = {Msd: [], AdditionalData: ["oid"]}
        return own.get(cls, super().required(cls))

    def meant(self, cls: type[Struct], member: Meant) -> Json:
        described = super().meant(cls, member)
        if member.meaning is Msd.occupant_count:
            described["description"] = "The number of people."
        return described

    def struct(self, cls: type[Struct]) -> Json:
        described = super().struct(cls)
        keys = described["properties"]
        if cls is Msd:
            keys["origin"] = schema.origin(self.definitions)
            described["dependentRequired"] = {"latitude": ["longitude"], "longitude": ["latitude"]}
        if cls is AdditionalData:
            keys["value"] = told({}, "The block decoded, if its OID has a schema and it is sound.")
            keys["error"] = told(self.value(str), "Why the block is malformed.")
            described["anyOf"] = [{"required": ["data"]}, {"required": ["value"]}]
            described["allOf"] = [
                {
                    "if": {"properties": {"oid": {"const": oid}}},
                    "then": {"properties": {"value": nullable(self.value(block))}},
                }
                for oid, block in self._blocks.items()
            ]
        return described
