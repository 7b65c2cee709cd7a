"""Writes a table to Parquet, a batch at a time, so that its names have one dictionary.

A reader makes a dictionary for each row group, and pyarrow cannot group by a column whose
dictionaries differ. So every row group gets all the names of the file.
"""

import shutil
from base64 import b64encode
from collections.abc import Collection
from tempfile import TemporaryFile
from typing import BinaryIO

from era_msd.tables._arrow import MAX_ROWS, NAME, pa, table

MAX_NAMES = 2048
"""A column with more is read back as plain strings. So many fit in a page of 1 MiB."""
_GROUP_ROWS = MAX_ROWS // 2
_SEARCHED = ("object_id", "time", "origin_time")
"""The columns with statistics, by which a reader skips row groups. Those of names are slow."""


class ParquetWriter:
    """Writes record batches of one schema, in constant memory. It leaves the file open.

    Args:
        plain: Columns that are given as dictionaries, the cheapest way for strings that repeat,
            and are to be read back as strings.
    """

    def __init__(self, file: BinaryIO, schema: pa.Schema, plain: Collection[str] = ()) -> None:
        self._file, self._schema = file, schema
        self._batches: list[pa.RecordBatch] = []
        self._rows = self._groups = 0
        nothing = pa.array([], pa.string())
        self._names = {f.name: nothing for f in schema if f.type == NAME and f.name not in plain}
        self._late: set[str] = set()
        """The columns that have a name which their first row group lacks."""
        self._writer = self._opened()

    def _opened(self) -> "pa.parquet.ParquetWriter":
        import pyarrow.parquet as pq

        return pq.ParquetWriter(
            self._file,
            self._schema,
            store_schema=False,
            # For numbers, Snappy does nearly as well as a dictionary, in less time.
            compression="snappy",
            use_dictionary=[f.name for f in self._schema if f.type in (NAME, pa.string())],
            write_statistics=[name for name in self._schema.names if name in _SEARCHED],
            write_batch_size=8192,
        )

    def write(self, batch: pa.RecordBatch) -> None:
        """Small batches wait, and are joined to a row group."""
        self._batches.append(batch)
        self._rows += batch.num_rows
        if self._rows >= _GROUP_ROWS:
            self._flush()

    def finish(self) -> None:
        """Writes what waits, and the footer. If a name came late, all is written once more."""
        self._flush()
        if self._late & self._names.keys() and self._file.seekable() and self._file.readable():
            self._rewrite()
        kept = self._names.keys() - self._late
        fields = [
            f.with_type(pa.string()) if f.type == NAME and f.name not in kept else f
            for f in self._schema
        ]
        metadata = self._schema.metadata or {}
        stored = b64encode(pa.schema(fields, metadata).serialize().to_pybytes())
        self._writer.add_key_value_metadata({**metadata, b"ARROW:schema": stored})
        self.close()

    def close(self) -> None:
        """Lets go of the file, which without `finish` is of no use."""
        self._writer.close()

    def _flush(self) -> None:
        batches, rows, self._batches, self._rows = self._batches, self._rows, [], 0
        if rows:
            self._write_group(table(batches, self._schema))

    def _write_group(self, group: pa.Table) -> None:
        import pyarrow.compute as pc

        for name, known in list(self._names.items()):
            own = group[name].combine_chunks()
            new = own.dictionary.filter(pc.invert(pc.is_in(own.dictionary, known)))
            if len(known) + len(new) > MAX_NAMES:
                del self._names[name]
                continue
            self._late |= {name} if len(new) and self._groups else set()
            known = self._names[name] = pa.concat_arrays([known, new])
            indexes = pc.index_in(own.dictionary, known).take(own.indices)
            column = pa.DictionaryArray.from_arrays(indexes, known, safe=False)
            group = group.set_column(self._schema.get_field_index(name), name, column)
        self._writer.write_table(group)
        self._groups += 1

    def _rewrite(self) -> None:
        import pyarrow.parquet as pq

        self._writer.close()
        with TemporaryFile() as copy:
            self._file.seek(0)
            shutil.copyfileobj(self._file, copy)
            self._file.seek(0)
            self._file.truncate()
            self._writer, self._late = self._opened(), set()
            named = [field.name for field in self._schema if field.type == NAME]
            with pq.ParquetFile(copy, read_dictionary=named) as earlier:
                for index in range(earlier.num_row_groups):
                    group = earlier.read_row_group(index, use_threads=False)
                    self._write_group(group.cast(self._schema))
