"""The JSON Schema of EGTS 2.0."""

from msgspec import Struct

from era_msd._wire.forms import schema
from era_msd._wire.forms.schema import Definitions, Describer, closed
from era_msd._wire.jsonform import Json
from era_msd.egts2._message import Message

_PATTERNS = {
    "created_at": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d$",
    "imei": "^[0-9 ]{15}$",
    "kind": r"^[0-2](\.[0-9]+)+$",
}


def describe(definitions: Definitions, cls: type = Message) -> Json:
    return _Describer(definitions).value(Message)


class _Describer(Describer):
    prefix = "Egts2"

    def field(self, cls: type[Struct], name: str, hint: object) -> Json:
        if name in _PATTERNS:
            return {"type": "string", "pattern": _PATTERNS[name]}
        return super().field(cls, name, hint)

    def struct(self, cls: type[Struct]) -> Json:
        fields = self.fields(cls)
        fields["message_kind"] = fields.pop("kind")
        keys = {
            "kind": schema.constant("egts2"),
            **fields,
            "origin": schema.origin(self.definitions),
        }
        required = [name.replace("kind", "message_kind") for name in self.required(cls)]
        return closed(keys, required, "A message of EGTS 2.0.")
