"""Parquet files with the bytes, or their hex, in a column. It needs the extra `tables`."""

from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING

from era_msd._intake.formats.tree import Tree
from era_msd._intake.origin import Place
from era_msd._intake.pieces import Item
from era_msd._intake.problems import ProblemKind
from era_msd._intake.sources import TOO_MUCH, Source, Unreadable
from era_msd._intake.spelling.rows import RowReader, named
from era_msd._wire.extras import MissingExtra, needs_extra

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS = 128
_FREE_IN_ROW = 4096
"""Bytes of a row that do not count as unpacked. The file's index hides how large repeats are."""


def claims(source: Source) -> bool:
    return source.head.startswith(b"PAR1") and source.head[4:5] in (b"\x15", b"")


def _pythonic(kind: "pa.DataType") -> "pa.DataType":
    """Python has no nanoseconds, and may lack the zone that a column names."""
    import pyarrow as pa

    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "+00:00")
    if pa.types.is_time64(kind):
        return pa.time64("us")
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_pythonic(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.large_list(_pythonic(kind.value_type))
    return kind


def _value(scalar: "pa.Scalar") -> object:
    """A date such as PostgreSQL's `infinity` is none of Python's, and costs only its cell."""
    import pyarrow as pa

    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        is_struct = isinstance(scalar, pa.StructScalar)
        return {name: _value(scalar[name]) for name in scalar} if is_struct else None


def _values(column: "pa.Array") -> list[object]:
    column = column.cast(_pythonic(column.type), safe=False)
    try:
        return list(column.to_pylist())
    except (OverflowError, ValueError):
        return list(map(_value, column))


def _plain(batch: "pa.RecordBatch") -> Iterator[dict[str, object]]:
    names = named(batch.schema.names)
    for row in zip(*map(_values, batch.columns), strict=True):
        yield dict(zip(names, row, strict=True))


def _rows(source: Source, file: IO[bytes]) -> Iterator[dict[str, object]]:
    with needs_extra("tables"):
        import pyarrow.parquet as pq
    try:
        table = pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        columns = (group.column(at) for group in groups for at in range(group.num_columns))
        if not source.budget.allows(sum(c.num_values + c.total_uncompressed_size for c in columns)):
            raise Unreadable(TOO_MUCH, ProblemKind.LIMIT)
        for batch in table.iter_batches(_ROWS, use_threads=False):
            source.budget.spend(max(batch.nbytes - _FREE_IN_ROW * batch.num_rows, 0))
            yield from _plain(batch)
    except Unreadable:
        raise
    except Exception as error:  # Arrow's errors derive from many built-in ones.
        raise Unreadable(f"the Parquet file is damaged or cut short: {error}") from None


def items(source: Source, rows: Iterator[dict[str, object]]) -> Iterator[Item]:
    tree = Tree(RowReader(source.settings), source.settings)
    for number, row in enumerate(rows, 1):
        yield from tree.read(row, Place(source.name, "row", number))


def read(
    source: Source,
    of_rows: Callable[[Source, Iterator[dict[str, object]]], Iterator[Item]] = items,
) -> Iterator[Item]:
    with source.seekable() as file:
        try:
            yield from of_rows(source, _rows(source, file))
        except Unreadable as error:
            yield source.problem(str(error), error.kind)
        except MissingExtra as error:
            yield source.problem(str(error))
