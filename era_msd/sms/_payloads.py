"""Packets, MSDs and the operator's commands over SMS: GOST R 54619, 5.7.2, and GOST 33467, 12."""

from collections.abc import Iterable
from typing import TypeVar, Unpack

import era_msd
from era_msd import DecodeError, Msd, egts
from era_msd._wire.arguments import suggesting
from era_msd._wire.buffers import BytesLike
from era_msd.egts import CommandCode, CommandData, CommandType, MsdTransport, ParameterCode
from era_msd.egts._services.commands import CommandFields
from era_msd.sms._fields import Address
from era_msd.sms._message import Deliver, Message, Submit, SubmitFields
from era_msd.sms._parts import Complete, Reassembler, split
from era_msd.sms._pdu import decode, encode
from era_msd.sms._report import StatusReport

_S = TypeVar("_S", bound=egts.Subrecord)
Pdus = Iterable[BytesLike | Message | StatusReport]

MAX_PACKET = 1360
"""More may overflow the buffer of a unit: GOST R 54619, 5.7.2.3."""

# By 6.7.3.1. The last two also go the other way, in answer to a message from the terminal.
_FROM_TERMINAL = (
    CommandType.COMMAND_CONFIRMATION,
    CommandType.MESSAGE_FROM_TERMINAL,
    CommandType.MESSAGE_CONFIRMATION,
    CommandType.DELIVERY_CONFIRMATION,
)


class _OrderFields(CommandFields, total=False):
    address: int


class Carried(Complete, frozen=True):
    """A whole message, with the packet or the MSD that its data are, if they are one."""

    content: egts.Packet | Msd | None = None


@suggesting
def packet_to_pdus(
    packet: egts.Packet, recipient: str | Address, **fields: Unpack[SubmitFields]
) -> list[bytes]:
    """The SMS-SUBMIT PDUs that carry a packet. `fields` are those of `Submit`."""
    address = Address.parse(recipient) if isinstance(recipient, str) else recipient
    return [
        encode(part) for part in split(Submit(address=address, data=egts.encode(packet), **fields))
    ]


def pdus_to_packet(pdus: Pdus, *, egts_version: int = 1, long_oid: bool = False) -> egts.Packet:
    """The packet in the PDUs of one message, which may be in any order and have repeats.

    Status reports among them are passed over.

    Raises:
        DecodeError: A PDU or the packet is broken, a part is missing, or there are two messages.
    """
    if isinstance(pdus, bytes | bytearray | str):
        raise TypeError("expected a list of PDUs, each as bytes")
    joiner = Reassembler()
    messages = (
        pdu if isinstance(pdu, Submit | Deliver | StatusReport) else decode(pdu) for pdu in pdus
    )
    results = [
        *(result for message in messages for result in joiner.add(message, 0)),
        *joiner.close(),
    ]
    contents = set()
    for result in results:
        if not isinstance(result, Complete):
            raise DecodeError(str(result))
        contents.add((result.address, result.data))
    if len(contents) != 1:
        raise DecodeError(f"the PDUs hold {len(contents)} messages, and not one")
    return egts.decode(contents.pop()[1], version=egts_version, long_oid=long_oid)


def carrier(
    item: egts.Subrecord, object_id: int | None, packet_id: int, to_terminal: bool | None = None
) -> egts.Packet:
    """The packet around an MSD or a command. Its record has the packet's number."""
    service = egts.Service.COMMANDS if isinstance(item, CommandData) else egts.Service.ECALL
    if to_terminal is None:
        to_terminal = isinstance(item, CommandData) and item.command_type not in _FROM_TERMINAL
    record = egts.Record(
        number=packet_id,
        service=service,
        object_id=object_id,
        source_on_device=not to_terminal,
        recipient_on_device=to_terminal,
        subrecords=(item,),
    )
    return egts.Packet(packet_id=packet_id, records=(record,))


def _only(cls: type[_S], packet: egts.Packet) -> _S:
    found = [
        item for record in packet.records for item in record.subrecords if isinstance(item, cls)
    ]
    if len(found) != 1:
        raise DecodeError(f"the packet holds {len(found)} of {cls.__name__}, and not one")
    return found[0]


@suggesting
def msd_to_pdus(
    msd: Msd,
    recipient: str | Address,
    *,
    object_id: int | None = None,
    packet_id: int = 1,
    **fields: Unpack[SubmitFields],
) -> list[bytes]:
    """The PDUs to send an MSD with. `fields` are those of `Submit`."""
    item = egts.RawMsdData(data=era_msd.encode(msd))
    return packet_to_pdus(carrier(item, object_id, packet_id), recipient, **fields)


def pdus_to_msd(pdus: Pdus, *, egts_version: int = 1, long_oid: bool = False) -> Msd:
    """The MSD in the PDUs of one message. See `pdus_to_packet`."""
    item = _only(
        egts.RawMsdData, pdus_to_packet(pdus, egts_version=egts_version, long_oid=long_oid)
    )
    if (msd := item.msd) is None:
        raise item.error or DecodeError("the packet holds no MSD")
    return msd


@suggesting
def command_to_pdus(
    command: CommandData,
    recipient: str | Address,
    *,
    object_id: int | None = None,
    packet_id: int = 1,
    to_terminal: bool | None = None,
    **fields: Unpack[SubmitFields],
) -> list[bytes]:
    """The PDUs to send a command with, or its confirmation: `command.confirm()`.

    The type tells which way the record goes, and a confirmation comes from the terminal. Pass
    `to_terminal=True` with the platform's confirmation of a message from the terminal.
    """
    packet = carrier(command, object_id, packet_id, to_terminal)
    return packet_to_pdus(packet, recipient, **fields)


def pdus_to_command(pdus: Pdus, *, egts_version: int = 1, long_oid: bool = False) -> CommandData:
    """The command or the confirmation in the PDUs of one message. See `pdus_to_packet`."""
    return _only(CommandData, pdus_to_packet(pdus, egts_version=egts_version, long_oid=long_oid))


@suggesting
def set_fallback_number(number: str, **fields: Unpack[_OrderFields]) -> CommandData:
    """Where the unit sends its MSD by SMS. `fields` are those of `CommandData`, here and below."""
    return CommandData.set(
        ParameterCode.ECALL_SMS_FALLBACK_NUMBER, str(Address.parse(number)), **fields
    )


@suggesting
def set_test_number(number: str, **fields: Unpack[_OrderFields]) -> CommandData:
    """Where the unit makes its test calls."""
    return CommandData.set(ParameterCode.ECALL_TEST_NUMBER, str(Address.parse(number)), **fields)


@suggesting
def request_call(*, automatic: bool = False, **fields: Unpack[_OrderFields]) -> CommandData:
    """Makes the unit call, as if by hand or as if by itself."""
    return CommandData.run(CommandCode.ECALL_REQ, int(automatic), **fields)


@suggesting
def request_msd(
    message_id: int = 0,
    *,
    transport: MsdTransport = MsdTransport.SMS,
    **fields: Unpack[_OrderFields],
) -> CommandData:
    """Makes the unit send an MSD again: the one with this identifier, or for 0 a new one."""
    return CommandData.run(CommandCode.ECALL_MSD_REQ, (message_id, transport), **fields)
