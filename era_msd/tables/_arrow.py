"""Columns, and the Arrow arrays that are made of the buffers which C has filled."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from era_msd._wire.columns import program
from era_msd._wire.columns.program import BATCH, OK, Op, Step, Value
from era_msd._wire.extras import needs_extra
from era_msd._wire.meaning import Quantity

with needs_extra("tables"):
    import pyarrow as pa

# The other modules take pyarrow from here, so that this one alone explains a missing extra.
__all__ = ["pa"]

FORMAT_VERSION = 1
MAX_ROWS = 65536
"""In one record batch."""

TIME = pa.timestamp("us", "UTC")
NAME = pa.dictionary(pa.int32(), pa.string())

_BITS: dict[int, int] = {Op.BITS: 1, Op.FLOATS: 64, Op.QUOTIENTS: 64}

Row = Mapping[str, object]
"""The values of a row that Python made. What it lacks is null."""


def schema(table: str, **types: pa.DataType) -> pa.Schema:
    metadata = {"era_msd.table": table, "era_msd.format": str(FORMAT_VERSION)}
    return pa.schema(types.items(), metadata)


class Column(NamedTuple):
    """How C makes one column.

    Attributes:
        value: The number, the span of a text, or the key of a name.
        valid: Its bit `valid_bit` is 0 for null.
        x: The bit of a boolean, or the divisor of a float.
        name: The name for a key. Two keys never have the same.
        names: All names, if the value is an index among them.
        divisor: That of a float, if it differs between rows.
    """

    value: Value
    valid: Value = OK
    x: int = 0
    valid_bit: int = 0
    name: Callable[[int], str] = str
    names: tuple[str, ...] = ()
    divisor: Value | None = None

    def outputs(self, kind: pa.DataType) -> tuple[Value, Value]:
        if self.names:
            data = Value(Op.INTEGERS, self.value, x=4)
        elif self.divisor:
            data = Value(Op.QUOTIENTS, self.value, self.divisor)
        elif kind == NAME:
            data = Value(Op.DISTINCT, self.value, self.valid)
        elif kind in (pa.string(), pa.binary()):
            data = Value(Op.SPANS, self.value.where(self.valid))
        elif kind in (pa.bool_(), pa.float64()):
            data = Value(Op.BITS if kind == pa.bool_() else Op.FLOATS, self.value, x=self.x)
        else:
            data = Value(Op.INTEGERS, self.value, x=kind.bit_width // 8)
        return Value(Op.BITS, self.valid, x=self.valid_bit), data


def measured(
    quantity: Quantity[Any], raw: Value, valid: Value = OK, negative: Value | None = None
) -> Column:
    """The column of a quantity, from its raw number, where that is there, and its sign."""
    scale = quantity.scale
    if scale.bounded:
        valid = raw.within(scale.low, scale.high, valid)
    unknown = scale.unknown
    if unknown is not None and (not scale.bounded or scale.low <= unknown <= scale.high):
        valid = raw.other_than(unknown, valid)
    ticks = 10**6 if scale.form == "time" else 1
    number = raw.negated(negative) if negative else raw
    return Column(number.scaled(scale.factor * ticks, scale.offset * ticks), valid, scale.divisor)


class Layout:
    """The program for a table. A column that it is not given is left to Python."""

    def __init__(
        self,
        schema: pa.Schema,
        columns: Mapping[str, Column],
        inputs: int,
        scan: Sequence[Step] = (),
        **rest: Any,
    ) -> None:
        self.schema = schema
        pairs = {f.name: columns[f.name].outputs(f.type) for f in schema if f.name in columns}
        outputs = list(dict.fromkeys([Value(Op.BITS, OK), *chain(*pairs.values())]))
        steps, count = program.fill_steps(outputs, inputs)
        self.writers = [step for step in steps if step.op >= Op.BITS]
        places = dict(zip(outputs, self.writers, strict=True))
        self.columns = {
            name: (columns[name], places[valid].target, places[data])
            for name, (valid, data) in pairs.items()
        }
        self.names = {
            name: _names(column.names) for name, column in columns.items() if column.names
        }
        self.program = program.Program(
            steps=program.packed(chain(*scan, *steps)),
            scan_count=len(scan),
            register_count=count,
            inputs=inputs,
            **rest,
        )


class Batch:
    """One record batch in the making. Its buffers come from Arrow's pool, which reuses memory."""

    def __init__(self, layout: Layout, rows: int, span_bytes: int = 0) -> None:
        from era_msd._wire import _core

        self._layout = layout
        rows = max(BATCH, -(-rows // BATCH) * BATCH)
        sizes: list[int] = []
        for step in layout.writers:
            if step.op is Op.DISTINCT:
                sizes += 4 * rows, 8 * rows
            elif step.op is Op.SPANS:
                sizes += 4 * rows + 4, span_bytes + 8
            else:
                sizes.append(_size(step, rows))
        self._buffers = tuple(pa.allocate_buffer(size, resizable=True) for size in sizes)
        self.filler = _core.Filler(layout.program, rows, self._buffers)

    def finish(self, by_python: Callable[[int], Row]) -> pa.RecordBatch:
        """`by_python` gives each row that is not OK, from its index."""
        used, rows, buffers = self.filler.finish(), self.filler.rows, self._buffers
        for step in self._layout.writers:
            _shrink(buffers[step.target], _size(step, rows))
            if step.op is Op.SPANS:
                _shrink(buffers[step.target + 1], used[step.target + 1])
        ok = pa.Array.from_buffers(pa.bool_(), rows, [None, buffers[0]])
        others = _Others(ok, by_python) if ok.false_count else None
        schema = self._layout.schema
        arrays = [self._array(field, rows, used) for field in schema]
        if others:
            arrays = list(map(others.put, schema.names, arrays))
        return pa.RecordBatch.from_arrays(arrays, schema=schema)

    def _array(self, field: pa.Field, rows: int, used: Sequence[int]) -> pa.Array:
        if field.name not in self._layout.columns:
            return _nulls(field.type, rows)
        column, valid, step = self._layout.columns[field.name]
        own, after = [self._buffers[valid], self._buffers[step.target]], step.target + 1
        if column.names:
            return pa.DictionaryArray.from_buffers(
                field.type, rows, own, self._layout.names[field.name]
            )
        if step.op is Op.DISTINCT:
            keys = memoryview(self._buffers[after]).cast("B").cast("Q")[: used[after]]
            names = _names(map(column.name, keys))
            return pa.DictionaryArray.from_buffers(field.type, rows, own, names)
        if step.op is Op.SPANS:
            own.append(self._buffers[after])
        return pa.Array.from_buffers(field.type, rows, own)


def _size(step: Step, rows: int) -> int:
    bits = 8 * step.x if step.op is Op.INTEGERS else _BITS.get(step.op, 32)
    return (bits * (rows + (step.op is Op.SPANS)) + 7) // 8


def _shrink(buffer: pa.ResizableBuffer, size: int) -> None:
    buffer.resize(size, shrink_to_fit=size < buffer.size // 2)


@lru_cache(maxsize=4)
def _nulls(kind: pa.DataType, rows: int) -> pa.Array:
    return pa.nulls(rows, kind)


def _names(names: Iterable[str]) -> pa.Array:
    return pa.array(list(names), pa.string())


class _Others:
    """The rows that are left to Python, which are all nulls so far."""

    def __init__(self, ok: pa.BooleanArray, by_python: Callable[[int], Row]) -> None:
        import pyarrow.compute as pc

        self._replace = pc.replace_with_mask
        self._mask = pc.invert(ok)
        self._rows = [by_python(index) for index in pc.indices_nonzero(self._mask).to_pylist()]

    def put(self, name: str, array: pa.Array) -> pa.Array:
        values = [row.get(name) for row in self._rows]
        if values.count(None) == len(values):
            return array
        if array.type != NAME:
            return self._replace(array, self._mask, pa.array(values, array.type))
        known = {name: index for index, name in enumerate(array.dictionary.to_pylist())}
        indexes = [None if v is None else known.setdefault(v, len(known)) for v in values]
        whole = self._replace(array.indices, self._mask, pa.array(indexes, pa.int32()))
        return pa.DictionaryArray.from_arrays(whole, _names(known))


def from_rows(rows: Sequence[Row], schema: pa.Schema) -> pa.RecordBatch:
    arrays = [pa.array([row.get(field.name) for row in rows], field.type) for field in schema]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def table(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> pa.Table:
    """Arrow cannot group by a column whose batches each have a dictionary of their own."""
    parts = list(batches)
    whole = pa.Table.from_batches(parts, schema)
    return whole.unify_dictionaries() if len(parts) > 1 else whole
