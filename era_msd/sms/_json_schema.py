"""The JSON Schema of SMS."""

from functools import partial

from msgspec import Struct

from era_msd._msd import json_schema as msd_schema
from era_msd._wire.forms import schema, wording
from era_msd._wire.forms.schema import Definitions, Describer, Span, closed, either, nullable, told
from era_msd._wire.jsonform import Json
from era_msd.egts import _json_schema as egts_schema
from era_msd.egts2 import _json_schema as egts2_schema
from era_msd.sms._fields import Address
from era_msd.sms._json import REPORT_WIRE, TIMES
from era_msd.sms._message import Deliver, Element, Submit
from era_msd.sms._payloads import Carried
from era_msd.sms._report import StatusReport

_OCTET = 0, 255
_CONTENTS = msd_schema, egts_schema, egts2_schema


def describe(definitions: Definitions, cls: type = Carried) -> Json:
    own = next(each for each in (Carried, Submit, Deliver, StatusReport) if issubclass(cls, each))
    return _Describer(definitions).value(own)


class _Describer(Describer):
    prefix = "Sms"

    def value(self, hint: object, span: Span | None = None) -> Json:
        if hint is Element:
            keys = {"identifier": schema.number(_OCTET), "data": schema.octets()}
            return closed(keys, ["identifier"], wording.summary(Element))
        usual = super().value(hint, _OCTET if hint is int else span)
        return either({"type": "string"}, usual) if hint is Address else usual

    def struct(self, cls: type[Struct]) -> Json:
        if cls is Carried:
            return self._whole()
        if cls in (Submit, Deliver, StatusReport):
            key = "status_report" if cls is StatusReport else "pdu"
            return self._message({key: self._pdu(cls)}, key, wording.summary(cls))
        return super().struct(cls)

    def _message(self, keys: dict[str, Json], required: str, about: str) -> Json:
        keys = {"kind": schema.constant("sms"), **keys, "origin": schema.origin(self.definitions)}
        return closed(keys, [required], about)

    def _whole(self) -> Json:
        parts = (
            self.definitions.define(f"Sms{cls.__name__}Part", cls, partial(self._pdu, cls, True))
            for cls in (Submit, Deliver)
        )
        keys = {
            "parts": {"type": "array", "items": either(*parts), "minItems": 1},
            "content": nullable(either(*(each.describe(self.definitions) for each in _CONTENTS))),
            "data": told(nullable(schema.octets()), "What the parts hold, if it is no `content`."),
        }
        return self._message(keys, "parts", wording.summary(Carried))

    def _pdu(self, cls: type[Struct], is_part: bool = False) -> Json:
        keys, required = self.fields(cls), [TIMES.get(name, name) for name in self.required(cls)]
        wire = {}
        for name in filter(keys.__contains__, TIMES):
            wire[name], keys[TIMES[name]] = schema.octets((7, 7)), nullable(schema.TIME)
            del keys[name]
        if cls is StatusReport:
            wire |= {name: keys.pop(name) for name in REPORT_WIRE}
            keys["status_text"] = told(
                self.value(str), "`status` in words. It is ignored on input."
            )
        else:
            keys = {"type": schema.constant(cls.__name__.lower()), **keys}
            required.insert(0, "type")
        if is_part:
            del keys["data"]
            required.remove("data")
            keys["size"] = told(
                self.value(int | None), "Its bytes of the data, or null for the rest."
            )
        if wire:
            keys["wire"] = closed(wire, about="What only the exact bytes need.")
        return closed(keys, required)
