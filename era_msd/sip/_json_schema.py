"""The JSON Schema of a SIP message."""

from msgspec import Struct

from era_msd._msd import json_schema as msd_schema
from era_msd._wire.forms import schema, wording
from era_msd._wire.forms.schema import Definitions, Describer, closed, nullable, told
from era_msd._wire.jsonform import Json
from era_msd.sip._control import Control
from era_msd.sip._message import Message, ServiceUrn


def describe(definitions: Definitions, cls: type = Message) -> Json:
    return _Describer(definitions).value(Message)


class _Describer(Describer):
    prefix = "Sip"

    def struct(self, cls: type[Struct]) -> Json:
        if cls is not Message:
            return super().struct(cls)
        text = self.value(str | None)
        part = closed({"content_type": text, "content_id": text, "size": self.value(int)})
        derived = {
            "call_id": text,
            "urn": nullable(schema.names(urn.value for urn in ServiceUrn)),
            "msd": nullable(msd_schema.describe(self.definitions)),
            "control": self.value(Control | None),
            "parts": {"type": "array", "items": part},
            "errors": self.value(list[str]),
        }
        advice = "It is derived from the start line, the headers and the body, and may be left out."
        keys = {
            "kind": schema.constant("sip"),
            **self.fields(cls),
            **{key: told(each, advice) for key, each in derived.items()},
            "origin": schema.origin(self.definitions),
        }
        return closed(keys, about=wording.summary(cls))
