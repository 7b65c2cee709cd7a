"""Which values are secrets, beyond the fields that their classes name, and how they are masked."""

import re
from collections.abc import Iterable

from msgspec.structs import replace

from era_msd.egts._base import RawSubrecord, Subrecord, secret_fields
from era_msd.egts._services.command_codes import CommandCode, ParameterCode

MASK = "***"
"""What stands for a secret in a value, which then still encodes."""
SECRET_CODES = (CommandCode.SET_AUTH_CODE, ParameterCode.SIM_PIN)
"""Of the commands and answers whose data are secret."""
RAW_CODES = _AUTH_INFO, _COMMAND_DATA = 7, 51
"""Of the subrecords with secrets, which stay raw in a service that does not have them."""

_CREDENTIALS = re.compile(rb"[^\0-\x1f]{0,32}\0[^\0-\x1f]{1,32}(?:\0[^\0]*\0?)?")
_OLD_COMMANDS = 3
"""The number of the service in table В.3 of GOST 33472, under which commands stay raw."""


def secrets_in(item: Subrecord, service: int) -> tuple[str, ...]:
    """Its secret fields, also if it is raw only because it came in the wrong service."""
    misplaced = isinstance(item, RawSubrecord) and (
        (item.code == _AUTH_INFO and _CREDENTIALS.fullmatch(item.data))
        or (item.code == _COMMAND_DATA and service == _OLD_COMMANDS)
    )
    return ("data",) if misplaced else secret_fields(item)


def with_masks(item: Subrecord, names: Iterable[str]) -> Subrecord:
    """A field that is empty stays so."""
    masks = {
        name: MASK if isinstance(value, str) else MASK.encode()
        for name in names
        if (value := getattr(item, name))
    }
    return replace(item, **masks) if masks else item
