"""Files of several row groups, in the programs that people read them with."""

import io
from collections import Counter
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import era_msd
from era_msd import tables
from era_msd.tables._parquet import ParquetWriter
from tests.support.examples import V1, V2, V3, by_bits
from tests.support.packets import POSITION, SIMPLE, packet, record, sub

ROWS = 33_000


def failing(**faults):
    block = era_msd.EraData(diagnostics=era_msd.Diagnostics(**faults))
    return era_msd.encode(era_msd.Msd.create(additional_data=block))


def parts(name):
    """Small tables, no two of which have the same names."""
    if name == "msds":
        other = era_msd.Msd.create(additional_data=era_msd.AdditionalData("1.9.9", b""))
        groups = (
            [V3, failing(mic_failure=True)],
            [b"?"],
            [by_bits(3, vehicle_type="1 0000101"), V1, V2, failing(uim_failure=True)],
            [era_msd.encode(other)],
        )
        return [tables.decode_msds(group) for group in groups]
    if name == "positions":
        streams = (
            packet(record(2, sub(16, POSITION[:-2] + source))) for source in ("0D", "C8", "")
        )
        return [tables.decode_positions(stream).table for stream in (SIMPLE, *streams)]
    items = sub(21, "02 7B 25 00 00"), sub(27, ""), sub(27, "21 0100 05000000")
    return [tables.decode_sensors(packet(record(2, item))).table for item in items]


def write(file, schema, batches):
    writer = ParquetWriter(file, schema)
    for batch in batches:
        writer.write(batch)
    writer.finish()


@pytest.fixture(scope="module", params=["msds w+b", "msds wb", "positions w+b", "sensors w+b"])
def large(request, tmp_path_factory):
    """A file, and how often each name is in each of its columns."""
    table, mode = request.param.split()
    path, small = tmp_path_factory.mktemp("large") / "a.parquet", parts(table)
    schema = small[0].schema
    counts = {field.name: Counter() for field in schema if pa.types.is_dictionary(field.type)}
    for part in small:
        for name, count in counts.items():
            for value in part[name].to_pylist():
                count[value] += ROWS // len(part)
    grown = (p.take(pa.array(list(range(len(p))) * (ROWS // len(p)))) for p in small)
    with path.open(mode) as file:
        write(file, schema, (batch for part in grown for batch in part.to_batches()))
    assert pq.ParquetFile(path).num_row_groups == len(small)
    # A file that cannot be read again cannot be given the names that came late.
    assert (pq.read_schema(path) == schema) is (mode == "w+b")
    return path, counts


def in_pyarrow(path, name):
    groups = pq.read_table(path, columns=[name]).group_by(name).aggregate([([], "count_all")])
    return zip(groups[name].to_pylist(), groups["count_all"].to_pylist(), strict=True)


def in_polars(path, name):
    return pytest.importorskip("polars").scan_parquet(path).group_by(name).len().collect().rows()


def in_pandas(path, name):
    sizes = pd.read_parquet(path, columns=[name]).groupby(name, dropna=False, observed=True).size()
    return ((None if pd.isna(value) else value, size) for value, size in sizes.items())


def in_duckdb(path, name):
    with pytest.importorskip("duckdb").connect() as database:
        return database.read_parquet(str(path)).aggregate(f"{name}, count(*)").fetchall()


@pytest.mark.parametrize("grouped", [in_pyarrow, in_polars, in_pandas, in_duckdb])
def test_a_large_file_groups_by_every_name(large, grouped):
    path, counts = large
    assert {name: dict(grouped(path, name)) for name in counts} == counts


@pytest.mark.parametrize("name", ["msds", "positions", "sensors"])
def test_small_batches_make_one_row_group_with_the_same_values(name):
    file, whole = io.BytesIO(), pa.concat_tables(parts(name))
    write(file, whole.schema, whole.to_batches())
    read = pq.read_table(file)
    assert pq.ParquetFile(file).num_row_groups == 1
    assert read.to_pylist() == whole.to_pylist()
    assert read.schema.types == whole.schema.types
    assert read.schema.metadata == {b"era_msd.table": name.encode(), b"era_msd.format": b"1"}


def test_a_column_with_too_many_names_has_strings(monkeypatch):
    monkeypatch.setattr("era_msd.tables._parquet.MAX_NAMES", 2)
    file, whole = io.BytesIO(), pa.concat_tables(parts("positions"))
    write(file, whole.schema, whole.to_batches())
    read = pq.read_table(file)["source"]
    assert (read.type, read.to_pylist()) == (pa.string(), whole["source"].to_pylist())


def test_a_file_without_rows_has_its_columns():
    pl = pytest.importorskip("polars")
    write(file := io.BytesIO(), tables.SENSOR_SCHEMA, [])
    assert pl.read_parquet(file.getvalue()).columns == tables.SENSOR_SCHEMA.names


def test_the_types_of_origins_are_kept():
    whole = pa.table(
        {
            "zoned": pa.array([datetime(2020, 1, 1, tzinfo=UTC)], pa.timestamp("us", "UTC")),
            "local": pa.array([0], pa.timestamp("us")),
            "cells": pa.array([[("a", "b")]], pa.map_(pa.string(), pa.string())),
        }
    )
    write(file := io.BytesIO(), whole.schema, whole.to_batches())
    assert pq.read_table(file) == whole
