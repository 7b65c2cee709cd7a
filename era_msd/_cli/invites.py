"""`encode --wrap sip`: a whole INVITE around an MSD."""

import argparse
import os
import re

from era_msd import EncodeError, Msd
from era_msd._cli.console import BadInput, BadUsage
from era_msd._intake.problems import Kind

_FROM, _VIA = "sip:vehicle@example.com", "192.0.2.10:5060"
_URI = r"[A-Za-z][A-Za-z0-9+.-]*:[!#-;=?-~]+"
_FORMS = {
    "caller": ("--from", _URI, _FROM),
    "to": ("--to", _URI, "sip:psap@example.org"),
    "via": ("--via", r"(?:[A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?", _VIA),
    "call_id": ("--call-id", r"[!-~]+", "1@example.com"),
}
_MAX_SDP = 65536


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "It is written as it is sent, and not as hex. --to takes a URI for its To."
    add = parser.add_argument_group("the INVITE of --wrap sip", about).add_argument
    add("--from", dest="caller", metavar="URI", help=f"the vehicle; {_FROM} by default")
    add("--via", metavar="HOST[:PORT]", help=f"where it takes answers; {_VIA} by default")
    add("--call-id", metavar="ID", help="random by default")
    add("--sdp", metavar="FILE", help="the offer of media; none by default")


class Caller:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._sdp: bytes | None = None
        if options.wrap != "sip":
            if any((options.caller, options.via, options.call_id, options.sdp)):
                raise BadUsage("--from, --via, --call-id and --sdp go with --wrap sip")
            return
        for name, (option, form, example) in _FORMS.items():
            if (text := getattr(options, name)) is not None and not re.fullmatch(form, text):
                raise BadUsage(f"{option} is {text!r}, and must be like {example}")
        if options.sdp:
            with open(options.sdp, "rb") as file:
                self._sdp = file.read(_MAX_SDP + 1)
            if len(self._sdp) > _MAX_SDP:
                raise BadInput(f"{options.sdp} is longer than {_MAX_SDP} bytes")

    def invite(self, kind: Kind, value: object) -> bytes:
        """A SIP message stays as it is."""
        from era_msd import sip

        if isinstance(value, sip.Message):
            return sip.encode(value)
        if not isinstance(value, Msd):
            raise EncodeError(f"{kind} cannot be wrapped as sip", field="kind")
        options, urn = self._options, sip.service_urn(value)
        via, nonce = options.via or _VIA, os.urandom(8).hex()
        headers = {
            "Via": f"SIP/2.0/UDP {via};branch=z9hG4bK{nonce}",
            "Max-Forwards": "70",
            "To": f"<{options.to or urn}>",
            "From": f"<{options.caller or _FROM}>;tag={nonce[:8]}",
            "Call-ID": options.call_id or f"{nonce}@example.com",
            "CSeq": "1 INVITE",
            "Contact": f"<sip:{via}>",
            "Allow": "INVITE, ACK, INFO, CANCEL, BYE",
        }
        content = sip.invite(value, sdp=self._sdp)
        return sip.encode(sip.Message.request("INVITE", urn, headers, content))
