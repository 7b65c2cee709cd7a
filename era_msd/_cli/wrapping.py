"""The options of `encode` and `command` that put a message into EGTS, SMS or SIP."""

import argparse
from typing import TYPE_CHECKING, Any

import era_msd
from era_msd._cli import invites
from era_msd._cli.console import BadUsage
from era_msd._intake.carriers.table import CARRIERS
from era_msd._intake.problems import Kind

if TYPE_CHECKING:
    from era_msd import egts


def add_arguments(parser: argparse.ArgumentParser, *, for_commands: bool = False) -> None:
    """A command is always in a packet, and is not for the emergency number."""
    group = parser.add_argument_group("wrapping")
    add = group.add_argument
    wrap, to = "put an MSD into a packet, into SMS-SUBMIT, or into an INVITE", "112 by default"
    kinds = ("egts", "sms") if for_commands else ("egts", "sms", "sip")
    if for_commands:
        wrap, to = "print packets (the default), or SMS-SUBMIT PDUs", "the unit's number"
    add("--wrap", choices=kinds, default="egts" if for_commands else None, help=wrap)
    add("--to", metavar="NUMBER", help=f"the recipient of the SMS; {to}")
    add("--object-id", type=int, metavar="N", help="the OID of the record")
    add("--packet-id", type=int, metavar="N", help="the id of the first packet; 1 by default")
    add("--at", action="store_true", help="print AT+CMGS=LENGTH before each PDU")
    if not for_commands:
        invites.add_arguments(parser)


class Wrapper:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._packet_id = 1 if options.packet_id is None else options.packet_id
        if options.wrap != "sms" and (options.at or (options.to and options.wrap != "sip")):
            raise BadUsage("--to and --at go with --wrap sms")
        if options.wrap in (None, "sip") and (options.object_id, options.packet_id) != (None, None):
            raise BadUsage("--object-id and --packet-id go with --wrap egts or sms")

    def packet(self, item: "egts.Subrecord") -> "egts.Packet":
        """The next packet, around an MSD or a command."""
        from era_msd.sms._payloads import carrier

        packet = carrier(item, self._options.object_id, self._packet_id)
        self._packet_id = (self._packet_id + 1) % 65536
        return packet

    def lines(self, kind: Kind, value: Any) -> list[str]:
        wrap = self._options.wrap
        if wrap in (None, kind):
            return [data.hex().upper() for data in CARRIERS[kind].encode(value)]
        from era_msd import egts, sms

        if kind == "msd":
            value = self.packet(egts.RawMsdData(data=era_msd.encode(value)))
        elif kind != "egts":
            raise era_msd.EncodeError(f"{kind} cannot be wrapped as {wrap}", field="kind")
        if wrap == "egts":
            return [egts.encode(value).hex().upper()]
        lines = []
        for pdu in sms.packet_to_pdus(value, self._options.to or "112"):
            lines += [f"AT+CMGS={len(pdu) - 1}"] * self._options.at + [pdu.hex().upper()]
        return lines
