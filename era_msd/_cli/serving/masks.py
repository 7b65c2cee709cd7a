"""Records without their secrets, in a form that still encodes."""

from collections.abc import Iterable

from msgspec.structs import replace

from era_msd.egts import CommandData, RawSubrecord, Record, Subrecord
from era_msd.egts._base import NAMES, secret_fields
from era_msd.egts._secrets import MASK, RAW_CODES, secrets_in, with_masks
from era_msd.egts._services.commands import holds_secret


def suspects() -> tuple[type[Subrecord], ...]:
    """The classes of the subrecords that may hold a secret."""
    return (RawSubrecord, *(cls for cls in NAMES if cls._SECRET))


def masked(record: Record) -> Record:
    return replace(record, subrecords=tuple(_masked(item, record) for item in record.subrecords))


def may_hide(items: Iterable[Subrecord]) -> bool:
    """Of suspects. It is False for most raw subrecords, which are vendors' own."""
    return any(
        type(i) is not RawSubrecord or i.code in RAW_CODES or secret_fields(i) for i in items
    )


def _masked(item: Subrecord, record: Record) -> Subrecord:
    item = with_masks(item, secrets_in(item, record.service))
    if isinstance(item, CommandData):
        for name, body in ("command", item.command), ("answer", item.answer):
            if body and holds_secret(body):
                item = replace(item, **{name: replace(body, data=MASK.encode())})
    return item
