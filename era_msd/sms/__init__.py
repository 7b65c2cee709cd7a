"""SMS, the fallback channel of an emergency call."""

from era_msd._wire.forms import hooks as _hooks
from era_msd.sms._fields import DEFAULT_SMSC, Address, Validity, ValidityFormat
from era_msd.sms._json import from_dict, from_json, to_dict, to_json
from era_msd.sms._message import Deliver, Element, Part, Submit
from era_msd.sms._parts import Complete, Incomplete, Reassembler, split
from era_msd.sms._payloads import (
    Carried,
    command_to_pdus,
    msd_to_pdus,
    packet_to_pdus,
    pdus_to_command,
    pdus_to_msd,
    pdus_to_packet,
    request_call,
    request_msd,
    set_fallback_number,
    set_test_number,
)
from era_msd.sms._pdu import decode, encode
from era_msd.sms._report import StatusReport

__all__ = [
    "DEFAULT_SMSC",
    "Address",
    "Carried",
    "Complete",
    "Deliver",
    "Element",
    "Incomplete",
    "Part",
    "Reassembler",
    "StatusReport",
    "Submit",
    "Validity",
    "ValidityFormat",
    "command_to_pdus",
    "decode",
    "encode",
    "from_dict",
    "from_json",
    "msd_to_pdus",
    "packet_to_pdus",
    "pdus_to_command",
    "pdus_to_msd",
    "pdus_to_packet",
    "request_call",
    "request_msd",
    "set_fallback_number",
    "set_test_number",
    "split",
    "to_dict",
    "to_json",
]

_hooks.attach(
    [Carried, Submit, Deliver, StatusReport], to_dict, from_dict, "era_msd.sms._json_schema"
)
