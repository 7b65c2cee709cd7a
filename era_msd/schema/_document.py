"""Puts the schemas of the carriers into one document."""

import json
from collections.abc import Callable

from msgspec import Struct

from era_msd import Msd, egts, egts2, sip, sms
from era_msd._msd import json_schema as msd_schema
from era_msd._wire.describe import shown
from era_msd._wire.forms import schema
from era_msd._wire.forms.schema import Definitions, Describer, Span
from era_msd._wire.jsonform import Json
from era_msd.egts import _json_schema as egts_schema
from era_msd.egts2 import _json_schema as egts2_schema
from era_msd.lab._incident import Incident
from era_msd.sip import _json_schema as sip_schema
from era_msd.sms import _json_schema as sms_schema


class _IncidentDescriber(Describer):
    def value(self, hint: object, span: Span | None = None) -> Json:
        return msd_schema.describe(self.definitions) if hint is Msd else super().value(hint, span)

    def struct(self, cls: type[Struct]) -> Json:
        described = super().struct(cls)
        described["properties"] = {"kind": schema.constant("incident"), **described["properties"]}
        return described


_DESCRIBE: dict[type, Callable[[Definitions, type], Json]] = {
    Msd: msd_schema.describe,
    **dict.fromkeys((egts.Packet, egts.Record, egts.Subrecord), egts_schema.describe),
    **dict.fromkeys((sms.Carried, sms.Submit, sms.Deliver, sms.StatusReport), sms_schema.describe),
    egts2.Message: egts2_schema.describe,
    sip.Message: sip_schema.describe,
    Incident: lambda definitions, _: _IncidentDescriber(definitions).value(Incident),
}


def json_schema(cls: type | None = None) -> Json:
    """A JSON Schema 2020-12, with the subrecords that are declared and the blocks registered now.

    Args:
        cls: The class to describe, such as `Msd` or `egts.PosData`. By default the schema takes
            a message of any carrier, a record of EGTS, or an incident.
    """
    definitions = Definitions()
    if cls is None:
        # A subrecord may be of any kind, and so would let every wrong message pass.
        whole = (each for each in _DESCRIBE if each is not egts.Subrecord)
        root = {
            "title": "A message of era-msd",
            **schema.either(*(_DESCRIBE[each](definitions, each) for each in whole)),
        }
    elif base := next((each for each in getattr(cls, "__mro__", ()) if each in _DESCRIBE), None):
        root = _DESCRIBE[base](definitions, cls)
    else:
        name = getattr(cls, "__name__", None) or shown(cls)
        raise TypeError(f"expected the class of a message, a record or a subrecord, got {name}")
    document = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **root,
        "$defs": dict(sorted(definitions.schemas.items())),
    }
    # Its parts share some dicts, which a caller must be free to change.
    copy: Json = json.loads(json.dumps(document))
    return copy
