"""The readings of sensors in a stream of EGTS packets, as a table."""

from collections.abc import Iterable
from typing import NamedTuple

from era_msd._wire.buffers import BytesLike
from era_msd.egts import Damage
from era_msd.egts._readings import is_sensor
from era_msd.tables import _sensor_columns as columns
from era_msd.tables._arrow import pa
from era_msd.tables._packets import PacketReader
from era_msd.tables._sensor_columns import SENSOR_SCHEMA

__all__ = ["SENSOR_SCHEMA", "Sensors", "decode_sensors"]


class Sensors(NamedTuple):
    """A `pyarrow.Table` of `SENSOR_SCHEMA`, and the stretches of the stream that were skipped."""

    table: pa.Table
    damage: tuple[Damage, ...]


class SensorReader(PacketReader):
    schema = SENSOR_SCHEMA
    gives_row = staticmethod(is_sensor)
    _rows_of = columns.rows
    _layout_of = columns.layout


def decode_sensors(
    stream: BytesLike | Iterable[BytesLike], *, version: int = 1, long_oid: bool = False
) -> Sensors:
    """Make a row of each reading of a sensor in back-to-back packets, whose checksums are verified.

    A subrecord of sensors that does not fit its layout gives a row with the reason in `error`.

    Args:
        stream: All the bytes, or their chunks, however those are cut.
        version: With `long_oid`, as for `egts.decode`.
    """
    return Sensors(*SensorReader(version=version, long_oid=long_oid).read_all(stream))
