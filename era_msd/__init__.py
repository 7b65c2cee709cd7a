"""The Minimum Set of Data of ERA-GLONASS and eCall: `decode`, `encode` and `Msd`."""

from era_msd._msd.additional import AdditionalData, register_schema, unregister_schema
from era_msd._msd.asn1form import from_asn1, to_asn1
from era_msd._msd.blocks import (
    CoordinateSystem,
    CrashInfo,
    DeltaV,
    Diagnostics,
    Era2011Data,
    EraData,
    EuroNcapData,
    ImpactLocation,
    MobileCell,
)
from era_msd._msd.codec import decode, decode_prefix, encode
from era_msd._msd.jsonform import from_dict, from_json, to_dict, to_json
from era_msd._msd.model import Msd
from era_msd._msd.values import Delta, Position, Propulsion, VehicleType
from era_msd._wire.backend import BACKEND
from era_msd._wire.forms import hooks as _hooks
from era_msd.errors import CodecError, DecodeError, EncodeError, SchemaError

__version__ = "0.1.0"

__all__ = [
    "BACKEND",
    "AdditionalData",
    "CodecError",
    "CoordinateSystem",
    "CrashInfo",
    "DecodeError",
    "Delta",
    "DeltaV",
    "Diagnostics",
    "EncodeError",
    "Era2011Data",
    "EraData",
    "EuroNcapData",
    "ImpactLocation",
    "MobileCell",
    "Msd",
    "Position",
    "Propulsion",
    "SchemaError",
    "VehicleType",
    "decode",
    "decode_prefix",
    "encode",
    "from_asn1",
    "from_dict",
    "from_json",
    "register_schema",
    "to_asn1",
    "to_dict",
    "to_json",
    "unregister_schema",
]

_hooks.attach([Msd], to_dict, lambda value, _: from_dict(value), "era_msd._msd.json_schema")
