"""The positions in a stream of EGTS packets, as a table."""

from collections.abc import Iterable
from typing import NamedTuple

from era_msd._wire.buffers import BytesLike
from era_msd.egts import Damage
from era_msd.tables import _position_columns as columns
from era_msd.tables._arrow import pa
from era_msd.tables._packets import PacketReader
from era_msd.tables._position_columns import POSITION_SCHEMA

__all__ = ["POSITION_SCHEMA", "Positions", "decode_positions"]


class Positions(NamedTuple):
    """A `pyarrow.Table` of `POSITION_SCHEMA`, and the stretches of the stream that were skipped."""

    table: pa.Table
    damage: tuple[Damage, ...]


class PositionReader(PacketReader):
    schema = POSITION_SCHEMA
    gives_row = staticmethod(columns.gives_row)
    _rows_of = columns.rows
    _layout_of = columns.layout


def decode_positions(
    stream: BytesLike | Iterable[BytesLike], *, version: int = 1, long_oid: bool = False
) -> Positions:
    """Make a row of each POS_DATA in back-to-back packets, whose checksums are verified.

    A position that does not fit its layout gives a row with the reason in `error`.

    Args:
        stream: All the bytes, or their chunks, however those are cut.
        version: With `long_oid`, as for `egts.decode`.
    """
    return Positions(*PositionReader(version=version, long_oid=long_oid).read_all(stream))
