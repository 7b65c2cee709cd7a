"""Which end sent a packet, by what it holds."""

from collections.abc import Iterator

from era_msd import egts
from era_msd.egts._base import meant_class
from era_msd.egts._connection.tolerance import results_in

_IDENTITIES = (egts.TermIdentity, egts.DispatcherIdentity)
_OF_UNIT = (*_IDENTITIES, egts.ModuleData, egts.VehicleData, egts.AuthInfo)
_OF_PLATFORM = (egts.ServicePartData, egts.ServiceFullData)
_REPORTS = (egts.Service.TELEDATA, egts.Service.ECALL)
_COMMAND_BY_UNIT = {
    egts.CommandType.COMMAND_CONFIRMATION: True,
    egts.CommandType.MESSAGE_CONFIRMATION: True,
    egts.CommandType.MESSAGE_FROM_TERMINAL: True,
    egts.CommandType.MESSAGE_TO_TERMINAL: False,
    egts.CommandType.COMMAND: False,
    egts.CommandType.DELETE_COMMAND: False,
}


def identity_in(packet: egts.Packet) -> egts.Subrecord | None:
    """Its TERM_IDENTITY or DISPATCHER_IDENTITY, even one that does not fit its layout."""
    for record in packet.records:
        for item in record.subrecords if record.service == egts.Service.AUTH else ():
            if isinstance(item, _IDENTITIES) or issubclass(meant_class(item), _IDENTITIES):
                return item
    return None


def by_content(packet: egts.Packet, *, of_platforms: bool = False) -> bool | None:
    """Whether it is the unit's. Between two platforms, only the login shows that."""
    if identity_in(packet):
        return True
    if results_in(packet.records):
        return False
    signs = set(_signs(packet, of_platforms))
    return signs.pop() if len(signs) == 1 else None


def _signs(packet: egts.Packet, of_platforms: bool) -> Iterator[bool]:
    for record in packet.records:
        for item in record.subrecords:
            if isinstance(item, (*_OF_UNIT, egts.AuthParams)):
                yield not isinstance(item, egts.AuthParams)
            elif isinstance(item, egts.ServiceInfo) and item.requested and not of_platforms:
                yield True
            elif of_platforms or isinstance(item, egts.RecordResponse):
                continue
            elif isinstance(item, egts.CommandData) and item.command_type in _COMMAND_BY_UNIT:
                yield _COMMAND_BY_UNIT[item.command_type]
            elif isinstance(item, _OF_PLATFORM):
                yield False
            elif record.service in _REPORTS:
                yield True
