import random
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import era_msd
from era_msd import AdditionalData, Diagnostics, EraData, Msd, strategies
from era_msd.tables import _msds
from tests.support.common import damaged, needs_c, vectors
from tests.support.examples import V1, V2, V3, by_bits
from tests.support.rows import filled, msd_row

ANY = strategies.encoded_msds(in_range=False)
BASE = Msd.create(latitude=1, longitude=2)


def with_block(oid, data):
    return era_msd.encode(replace(BASE, additional_data=AdditionalData(oid, data)))


BLOCKS = st.builds(
    with_block,
    st.sampled_from(["1.4.1", "1.4.2"]),
    damaged(strategies.era_data().map(lambda block: AdditionalData.from_value(block).data)),
)


def test_the_example_of_the_standard(tables):
    assert filled(tables.decode_msds([V3])) == [
        {
            "version": 3,
            "message_id": 1,
            "automatic": True,
            "test_call": False,
            "position_trusted": True,
            "vehicle_type": "M1",
            "vin": "ECALLEXAMPLE02020",
            "propulsion": "gasoline electric",
            "time": datetime(2020, 1, 25, 22, 45, 31, tzinfo=UTC),
            "latitude": 187996428 / 3600000,
            "longitude": 18859320 / 3600000,
            "heading": 90,
            "recent_n1_latitude": 187996428 / 3600000,
            "recent_n1_longitude": 18860320 / 3600000,
            "recent_n2_latitude": 187996428 / 3600000,
            "recent_n2_longitude": 18863320 / 3600000,
            "occupants": 2,
        }
    ]


@given(st.lists(ANY | damaged(ANY) | BLOCKS | st.binary(max_size=40), max_size=12))
def test_equal_to_the_objects(tables, messages):
    assert filled(tables.decode_msds(messages)) == list(map(msd_row, messages))


@pytest.mark.parametrize("vector", vectors("msd.jsonl"))
def test_vectors_and_all_their_flips_and_cuts(vector):
    data = bytes.fromhex(vector["hex"])[:60]
    flips = [(int.from_bytes(data) ^ 1 << at).to_bytes(len(data)) for at in range(8 * len(data))]
    messages = [data[:size] for size in range(len(data) + 1)] + flips * (era_msd.BACKEND == "c")
    assert filled(_msds.decode_msds(messages)) == list(map(msd_row, messages))


@needs_c
@given(st.lists(ANY, max_size=5))
def test_usual_messages_make_no_object(messages):
    usual = [data for data in messages if len(msd_row(data).get("additional_oid", "")) < 8]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(_msds, "_row")
        table = _msds.decode_msds([*usual, V1, V2, V3.ljust(140, b"\0")])
    assert table["error"].null_count == len(usual) + 3


@pytest.mark.parametrize(
    "data",
    [
        by_bits(3, vehicle_type="1 0000101"),
        by_bits(2, vehicle_type="0 1111"),
        by_bits(3, direction=(8, 200)),
        by_bits(3, structure_preamble="1 0", rest="0 000000 1 00000001 10101010"),
        by_bits(3, longitude=(32, 2**31 + 648_000_000), recent="1111111111" * 2 + "0" * 20),
        by_bits(3, longitude=(32, 2**31 - 648_000_000), recent="0" * 20 + "1" * 20),
        by_bits(3, latitude=(32, 2**31 + 324_000_000), recent="1" * 20 + "0" * 20),
        by_bits(3, rest="0" * 900),
        with_block("1.3.6.1.4.1.99999.1", b"x"),
        with_block("0x", b""),
        with_block("1.4.1", b"\0\0\0"),
        with_block("1.4.1", b"\0\0\1"),
        with_block("1.4.2", b"\0\1\0"),
        with_block("1.4.2", b"\0\0\1"),
        V3.ljust(1024, b"\xff"),
        V3.ljust(1025, b"\0"),
    ],
    ids=range(16),
)
@pytest.mark.parametrize("container", [list, pa.array])
def test_rare_forms_among_usual_ones(tables, data, container):
    messages = [V1, data, V2, data, V3]
    assert filled(tables.decode_msds(container(messages))) == list(map(msd_row, messages))


def polars():
    return pytest.importorskip("polars")


@pytest.mark.parametrize(
    "container",
    [
        iter,
        lambda items: [item and bytearray(item) for item in items],
        pa.array,
        lambda items: pa.array([V1, *items]).slice(1),
        lambda items: pa.array(items, pa.large_binary()),
        lambda items: pa.array(items, pa.binary_view()),
        lambda items: pa.array(items).dictionary_encode(),
        lambda items: pa.chunked_array([items[:1], [], items[1:]], pa.binary()),
        lambda items: pa.array(items, pa.binary_view()).dictionary_encode(),
        lambda items: np.array(items, object),
        lambda items: polars().Series(items, dtype=polars().Object),
        lambda items: polars().Series(items),
        pd.Series,
        lambda items: pd.Series(items, dtype=pd.ArrowDtype(pa.binary())),
    ],
    ids=range(14),
)
def test_containers(tables, container):
    expected = [msd_row(V3), {"error": "there is no message"}, msd_row(V2[:9]), msd_row(V2)]
    assert filled(tables.decode_msds(container([V3, None, V2[:9], V2]))) == expected


def test_bytes_under_a_null_do_not_count(tables):
    _, offsets, data = pa.array([V3, V3]).buffers()
    array = pa.Array.from_buffers(pa.binary(), 2, [pa.py_buffer(b"\1"), offsets, data])
    assert tables.decode_msds(array)["error"].to_pylist() == [None, "there is no message"]


def test_a_buffer_that_is_filled_again(tables):
    def messages(buffer=bytearray()):  # noqa: B008
        for data in (V1, V2, V3):
            buffer[:] = data
            yield buffer

    assert tables.decode_msds(messages())["version"].to_pylist() == [1, 2, 3]


def test_what_is_no_message(tables):
    errors = tables.decode_msds([V3.hex(), 5, memoryview(V3 * 2)[::2]])["error"].to_pylist()
    assert "bytes.fromhex" in errors[0]
    assert "got int" in errors[1]
    assert errors[2] == msd_row((V3 * 2)[::2])["error"]
    for wrong, hint in (
        (V3, "for one"),
        (pa.py_buffer(V3), "for one"),
        ("a.hex", "open a file"),
        (pa.array(["03"]), "fromhex"),
        (pa.array([1]), "int64"),
    ):
        with pytest.raises(TypeError, match=hint):
            tables.decode_msds(wrong)


@pytest.mark.parametrize("nothing", [[], pa.array([]), pa.chunked_array([], pa.binary())])
def test_no_messages(tables, nothing):
    assert tables.decode_msds(nothing).equals(tables.MSD_SCHEMA.empty_table(), check_metadata=True)


@pytest.mark.parametrize("count", [255, 256, 257, 512, 513])
@pytest.mark.parametrize("container", [list, pa.array])
def test_the_ends_of_batches(tables, count, container, monkeypatch):
    monkeypatch.setattr(_msds, "MAX_ROWS", 512)
    choices = [V1, V2, V3, b"", bytes(2000)]
    rows = dict(zip(choices, map(msd_row, choices), strict=True))
    messages = random.Random(count).choices(choices, k=count)
    assert filled(tables.decode_msds(container(messages))) == [rows[data] for data in messages]


@needs_c
def test_many_distinct_names():
    names = Diagnostics.__struct_fields__
    numbers = random.Random(1).sample(range(2 ** len(names)), 4500)
    sets = [[name for at, name in enumerate(names) if n >> at & 1] for n in numbers]
    blocks = (EraData(diagnostics=Diagnostics(**dict.fromkeys(own, True))) for own in sets)
    messages = [with_block("1.4.1", AdditionalData.from_value(block).data) for block in blocks]
    (column,) = _msds.decode_msds(messages * 2)["failures"].chunks
    assert column.to_pylist() == list(map(" ".join, sets)) * 2
    assert len(column.dictionary) == len(sets)


def test_registered_schemas_are_followed(tables):
    old = era_msd.Era2011Data(oid=1, id=1, severe=True, crash_info=era_msd.CrashInfo(rear=True))
    messages = [with_block("1.9", old.to_bytes()), with_block("1.4.1", b"\x40\x10")]
    assert tables.decode_msds(messages)["severe"].to_pylist() == [None, False]
    era_msd.register_schema("1.9", era_msd.Era2011Data)
    era_msd.register_schema("1.4.1", "M DEFINITIONS ::= BEGIN T ::= INTEGER (0..65535) END")
    table = tables.decode_msds(messages)
    assert table["severe"].to_pylist() == table["crash_rear"].to_pylist() == [True, None]


def test_numpy_rows_keep_their_last_zeros(tables):
    data = era_msd.encode(Msd.create(occupants=0))
    assert data[-1] == 0
    for rows in (np.array([data] * 2), np.frombuffer(data * 2, np.uint8).reshape(2, -1)):
        assert filled(tables.decode_msds(rows)) == [msd_row(data)] * 2


def test_names_can_be_grouped_across_batches(tables, monkeypatch):
    monkeypatch.setattr(_msds, "MAX_ROWS", 2)
    table = tables.decode_msds([b"", b"", V3, V3, by_bits(3, vehicle_type="0 00011")])
    counts = table.group_by("vehicle_type").aggregate([([], "count_all")]).to_pylist()
    assert {row["vehicle_type"]: row["count_all"] for row in counts} == {None: 2, "M1": 2, "N1": 1}
