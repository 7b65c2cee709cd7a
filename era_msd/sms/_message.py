"""SMS-SUBMIT and SMS-DELIVER as values, and their octets: 3GPP TS 23.040, 9.2.2.1 and 9.2.2.2."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from msgspec import Struct

from era_msd._wire.arguments import Takes, default
from era_msd._wire.describe import shown
from era_msd.errors import EncodeError
from era_msd.sms._fields import (
    DEFAULT_SMSC,
    Address,
    Validity,
    ValidityFormat,
    is_binary,
    time_data,
    time_value,
)
from era_msd.sms._writing import counted_address, flag_bits, header_data, octet, octets

MAX_USER_DATA = 140
CONCATENATED, CONCATENATED_WIDE = 0x00, 0x08

# The bits of the first octet.
HAS_HEADER = 0x40
_COMMON = {"status_report": 0x20, "reply_path": 0x80}
SUBMIT_FLAGS = {**_COMMON, "reject_duplicates": 0x04}
DELIVER_FLAGS = {**_COMMON, "last": 0x04, "loop_prevention": 0x08, "reserved": 0x10}


class Element(NamedTuple):
    """One element of a user data header."""

    identifier: int
    data: bytes


class Part(NamedTuple):
    """Which part of a long message an SMS is. `wide` is a reference of 16 bits."""

    reference: int
    total: int
    number: int
    wide: bool


_Header = Takes[tuple[Element, ...] | None, Sequence[Element]]


class _Message(Struct, frozen=True, kw_only=True, repr_omit_defaults=True):
    data: bytes
    header: _Header = default(None)
    smsc: Address | None = DEFAULT_SMSC
    protocol: int = 0
    coding: int = 4
    reply_path: bool = False
    status_report: bool = False

    @property
    def part(self) -> Part | None:
        """Of several such elements the last counts. One that is out of range is ignored."""
        for identifier, data in reversed(self.header or ()):
            known = (identifier, len(data)) in ((CONCATENATED, 3), (CONCATENATED_WIDE, 4))
            if known and 1 <= data[-1] <= data[-2]:
                return Part(int.from_bytes(data[:-2]), data[-2], data[-1], len(data) == 4)
        return None

    def _around(self, first: int, reference: bytes, address: Address, time: bytes) -> bytes:
        """The TPDU, given the fields in which the two types differ."""
        if not is_binary(octet(self.coding, "coding")[0]):
            raise EncodeError(f"is {self.coding:02X}, which is not 8-bit data", field="coding")
        data = header_data(self.header) + octets(self.data, "data")
        if len(data) > MAX_USER_DATA:
            cause = f"has {len(data)} bytes with its header; one SMS holds {MAX_USER_DATA}"
            raise EncodeError(f"{cause}, so split it", field="data")
        first |= HAS_HEADER * (self.header is not None)
        head = bytes([first]) + reference + counted_address(address)
        head += octet(self.protocol, "protocol") + bytes([self.coding]) + time
        return head + bytes([len(data)]) + data


class SubmitFields(TypedDict, total=False):
    """What an SMS-SUBMIT has besides its address and its data."""

    header: Sequence[Element] | None
    smsc: Address | None
    protocol: int
    coding: int
    reply_path: bool
    status_report: bool
    reference: int
    validity: Validity | None
    reject_duplicates: bool


class Submit(_Message, frozen=True, kw_only=True):
    """An SMS as a modem sends it.

    Attributes:
        address: The recipient.
        data: The user data, without the header.
        smsc: The service centre. None leaves its field out of the PDU.
        reference: TP-MR.
        coding: TP-DCS, one of those for 8-bit data.
        status_report: Whether a report is requested.
    """

    address: Address
    reference: int = 0
    validity: Validity | None = None
    reject_duplicates: bool = False

    if TYPE_CHECKING:
        header: _Header = default(None)

    @property
    def cmgs_length(self) -> int:
        """The length for `AT+CMGS`: the octets of the PDU without the service centre's."""
        return len(self._tpdu())

    def _tpdu(self) -> bytes:
        first, period = 1 | flag_bits(self, SUBMIT_FLAGS), b""
        reference = octet(self.reference, "reference")
        if (validity := self.validity) is not None:
            if not isinstance(validity, Validity) or validity.format not in list(ValidityFormat):
                raise EncodeError(f"expected a Validity, got {shown(validity)}", field="validity")
            first |= validity.format << 3
            period = octets(validity.data, "validity", ValidityFormat(validity.format).size)
        return self._around(first, reference, self.address, period)


class Deliver(_Message, frozen=True, kw_only=True):
    """An SMS as a modem receives it. Most fields are those of `Submit`.

    Attributes:
        address: The sender.
        timestamp: TP-SCTS as it came. `time` reads it, and `stamp` makes one.
        last: TP-MMS: no more messages wait in the service centre.
        loop_prevention: TP-LP.
        reserved: The unused bit 4.
    """

    address: Address
    timestamp: bytes
    last: bool = True
    loop_prevention: bool = False
    reserved: bool = False

    if TYPE_CHECKING:
        header: _Header = default(None)

    @property
    def time(self) -> datetime | None:
        """When the service centre got it, or None if the timestamp is invalid."""
        return time_value(self.timestamp)

    @staticmethod
    def stamp(time: datetime) -> bytes:
        return time_data(time, "timestamp")

    def _tpdu(self) -> bytes:
        timestamp = octets(self.timestamp, "timestamp", 7)
        return self._around(flag_bits(self, DELIVER_FLAGS), b"", self.address, timestamp)


Message = Submit | Deliver
