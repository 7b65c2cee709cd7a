"""Records without their secrets, in a form that still encodes."""

import re
from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from era_msd.egts import (
    CommandCode,
    CommandData,
    ParameterCode,
    RawSubrecord,
    Record,
    Subrecord,
)
from era_msd.egts._base import NAMES, secret_fields

MASK = "***"
_CODES = _AUTH_INFO, _COMMAND_DATA = 7, 51
SECRET_CODES = (CommandCode.SET_AUTH_CODE, ParameterCode.SIM_PIN)
_CREDENTIALS = re.compile(rb"[^\0-\x1f]{0,32}\0[^\0-\x1f]{1,32}(?:\0[^\0]*\0?)?")
_OLD_COMMANDS = 3
"""The number of the service in table В.3 of GOST 33472, under which commands stay raw."""


def suspects() -> tuple[type[Subrecord], ...]:
    """The classes of the subrecords that may hold a secret."""
    return (RawSubrecord, *(cls for cls in NAMES if cls._SECRET))


def masked(record: Record) -> Record:
    return replace(record, subrecords=tuple(_masked(item, record) for item in record.subrecords))


def may_hide(items: Iterable[Subrecord]) -> bool:
    """Of suspects. It is False for most raw subrecords, which are vendors' own."""
    return any(type(i) is not RawSubrecord or i.code in _CODES or secret_fields(i) for i in items)


def _is_misplaced(item: Subrecord, record: Record) -> bool:
    """Whether it is raw only because it came in a service that does not have it."""
    if not isinstance(item, RawSubrecord):
        return False
    if item.code == _AUTH_INFO:
        return _CREDENTIALS.fullmatch(item.data) is not None
    return item.code == _COMMAND_DATA and record.service == _OLD_COMMANDS


def _masked(item: Subrecord, record: Record) -> Subrecord:
    changes: dict[str, Any] = {
        name: MASK if isinstance(value, str) else MASK.encode()
        for name in (("data",) if _is_misplaced(item, record) else secret_fields(item))
        if (value := getattr(item, name))
    }
    if isinstance(item, CommandData):
        for name, body in ("command", item.command), ("answer", item.answer):
            if body and body.data and body.code in SECRET_CODES:
                changes[name] = replace(body, data=MASK.encode())
    return replace(item, **changes) if changes else item
