"""SMS-STATUS-REPORT as a value, and its octets: 3GPP TS 23.040, 9.2.2.3 and 9.2.3.15."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct

from era_msd._wire.arguments import Takes, default
from era_msd._wire.describe import counted
from era_msd.errors import EncodeError
from era_msd.sms._fields import DEFAULT_SMSC, Address, counts_septets, time_value
from era_msd.sms._message import HAS_HEADER, Element
from era_msd.sms._writing import counted_address, flag_bits, header_data, octet, octets

REPORT_TYPE = 2
REPORT_FLAGS = {"last": 0x04, "loop_prevention": 0x08, "of_command": 0x20}
UNUSED_BITS = 0x90
# The bits of TP-PI, 9.2.3.27.
HAS_PROTOCOL, HAS_CODING, HAS_DATA = 1, 2, 4

_TEMPORARY = (
    *("congestion", "the recipient is busy", "the recipient does not respond"),
    *("service rejected", "quality of service not available", "an error at the recipient"),
)
_PERMANENT = (
    *("remote procedure error", "incompatible destination", "rejected by the recipient"),
    *("not obtainable", "quality of service not available", "no interworking available"),
    *("its validity period expired", "deleted by its sender", "deleted by the service centre"),
    "the message does not exist",
)
_COMPLETED = ("delivered", "forwarded, delivery not confirmed", "replaced by the service centre")
# By bits 6 and 5 of TP-ST.
_OUTCOMES = (
    ("completed", _COMPLETED),
    ("temporary error, still trying", _TEMPORARY),
    ("permanent error, given up", _PERMANENT),
    ("temporary error, given up", _TEMPORARY),
)


def data_size(length: int, coding: int | None) -> int:
    """The octets that a TP-UDL stands for. Without a TP-DCS it counts septets."""
    return (7 * length + 7) // 8 if counts_septets(coding or 0) else length


def usual_length(size: int, coding: int | None) -> int:
    """The TP-UDL that fills so many octets."""
    return 8 * size // 7 if counts_septets(coding or 0) else size


class StatusReport(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    """What became of an SMS that asked for a report.

    Attributes:
        address: TP-RA, the recipient of that SMS.
        reference: Its TP-MR.
        timestamp: TP-SCTS as it came. `time` reads it, and `Deliver.stamp` makes one.
        discharge_timestamp: TP-DT as it came. `discharge_time` reads it.
        status: TP-ST. `delivered`, `pending` and `status_text` read it.
        last: TP-MMS: no more messages wait in the service centre.
        of_command: TP-SRQ: it answers an SMS-COMMAND, and not an SMS-SUBMIT.
        reserved: The unused bits 7 and 4 of the first octet, in their places, and TP-UDHI if
            there is no header to go with it.
        protocol: TP-PID, if it is there.
        coding: TP-DCS, if it is there. It may be any, so `data` may be packed text.
        data: The user data, without the header.
        length: TP-UDL, if it is there and does not follow from `header` and `data`.
        empty_indicator: Whether there is a TP-PI that announces nothing.
        trailing: What follows the fields, such as a modem's FF padding. If the optional fields
            cannot be read, it starts with their TP-PI.
    """

    address: Address
    reference: int
    timestamp: bytes
    discharge_timestamp: bytes
    status: int
    smsc: Address | None = DEFAULT_SMSC
    last: bool = True
    loop_prevention: bool = False
    of_command: bool = False
    reserved: int = 0
    protocol: int | None = None
    coding: int | None = None
    header: Takes[tuple[Element, ...] | None, Sequence[Element]] = default(None)
    data: bytes = b""
    length: int | None = None
    empty_indicator: bool = False
    trailing: bytes = b""

    @property
    def time(self) -> datetime | None:
        """When the service centre got the SMS, or None if the timestamp is invalid."""
        return time_value(self.timestamp)

    @property
    def discharge_time(self) -> datetime | None:
        """When it was delivered, last tried or given up, or None if the timestamp is invalid."""
        return time_value(self.discharge_timestamp)

    @property
    def part(self) -> None:
        """A report is no part of a long message."""
        return None

    @property
    def delivered(self) -> bool:
        """Whether the recipient is known to have the SMS."""
        return self.status == 0

    @property
    def pending(self) -> bool:
        """Whether the service centre is still trying."""
        return self.status >> 5 == 1

    @property
    def status_text(self) -> str:
        """The status in words."""
        if not 0 <= self.status < 0x80:
            return "a reserved status"
        (outcome, reasons), code = _OUTCOMES[self.status >> 5], self.status & 31
        if code < len(reasons):
            return reasons[code] if reasons is _COMPLETED else f"{outcome}: {reasons[code]}"
        reason = "a code of the service centre's own" if code >= 16 else "a reserved code"
        return f"{outcome}: {reason}"

    def _optional(self) -> bytes:
        indicator, fields = 0, b""
        if self.protocol is not None:
            indicator, fields = HAS_PROTOCOL, octet(self.protocol, "protocol")
        if self.coding is not None:
            indicator, fields = indicator | HAS_CODING, fields + octet(self.coding, "coding")
        data = header_data(self.header) + octets(self.data, "data")
        if data or self.length is not None:
            length = usual_length(len(data), self.coding) if self.length is None else self.length
            fields += octet(length, "length") + data
            if data_size(length, self.coding) != len(data):
                cause = f"is {length}, which does not fit {counted(len(data), 'byte')} of user data"
                raise EncodeError(cause, field="length")
            indicator |= HAS_DATA
        return bytes([indicator]) + fields if indicator or self.empty_indicator else b""

    def _tpdu(self) -> bytes:
        optional = self._optional()
        has_data = optional and optional[0] & HAS_DATA
        free = UNUSED_BITS if has_data else UNUSED_BITS | HAS_HEADER
        if octet(self.reserved, "reserved")[0] & ~free:
            raise EncodeError(f"has bits outside {free:02X}", field="reserved")
        first = REPORT_TYPE | flag_bits(self, REPORT_FLAGS) | self.reserved
        return (
            bytes([first | HAS_HEADER * (self.header is not None)])
            + octet(self.reference, "reference")
            + counted_address(self.address)
            + octets(self.timestamp, "timestamp", 7)
            + octets(self.discharge_timestamp, "discharge_timestamp", 7)
            + octet(self.status, "status")
            + optional
            + octets(self.trailing, "trailing")
        )
