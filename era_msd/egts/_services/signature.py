"""Authentication codes: the draft amendment to GOST 33472, Б.2.16."""

from era_msd._wire.arguments import Items
from era_msd.egts._base import Service, Subrecord, Value, subrecord
from era_msd.egts._create import ByFields
from era_msd.egts.layout import bits, group, octets, repeat, uint, word

BLOCK = uint(1, "B#", "block")
"""What a `*_SIG` subrecord has before the fields of its plain form."""


class BlockCode(ByFields, Value, frozen=True, kw_only=True):
    """ASD: the code of one block, numbered 0 to 1023, with its key's number and its ALGID."""

    block: int
    key_number: int
    algorithm: int
    data: bytes


@subrecord(
    Service.TELEDATA,
    29,
    "SIGNATURE",
    uint(1, "VER", values=0),
    uint(1, "SA", values=range(1, 256)),
    repeat(
        "codes",
        "SA",
        group(
            "ASD",
            "",
            BlockCode,
            uint(1, "B#", "block"),
            uint(2, "KEY#", "key_number"),
            uint(4, "ALGID", "algorithm"),
            word(bits(14, "SLN"), bits(2, "B#H", "block", shift=8)),
            octets("SD", "data", "SLN"),
        ),
    ),
)
class Signature(ByFields, Subrecord, frozen=True, kw_only=True):
    """Up to 255 authentication codes."""

    codes: Items[BlockCode]
