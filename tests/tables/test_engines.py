"""The tables in the programs that people use, and on many threads and processes."""

import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor

import pytest

import era_msd
from era_msd import egts
from tests.support.common import ROOT
from tests.support.examples import V1, V2, V3, by_bits
from tests.support.packets import SIMPLE, packet, record, sub

MESSAGES = [V3, b"\7", V1, by_bits(3, vehicle_type="1 0000101")]


@pytest.fixture(params=["msds", "only errors", "positions", "sensors"])
def table(request, tables):
    if request.param == "sensors":
        items = sub(21, "02 7B 25 00 00"), sub(27, ""), sub(27, "21 0100 05000000")
        return tables.decode_sensors(packet(record(2, *items))).table
    if request.param == "positions":
        return tables.decode_positions(SIMPLE + packet(record(2, sub(16, b"")))).table
    return tables.decode_msds(MESSAGES if request.param == "msds" else [b""])


def test_polars(table):
    pl = pytest.importorskip("polars")
    assert pl.from_arrow(table).to_dicts() == table.to_pylist()


def test_pandas(table):
    frame = table.to_pandas().astype(object)
    assert frame.where(frame.notna(), None).to_dict("records") == table.to_pylist()


def test_duckdb(table):
    with pytest.importorskip("duckdb").connect() as database:
        database.register("given", table)
        assert database.sql("select * from given").to_arrow_table().to_pylist() == table.to_pylist()


def test_threads(tables):
    def both(_):
        return tables.decode_msds([V1, V2, b""] * 100), tables.decode_positions(SIMPLE * 99 + b"?")

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(both, range(16))) == [both(0)] * 16


def test_everything_pickles(tables):
    values = era_msd.decode(V2), egts.decode(SIMPLE), tables.decode_positions(SIMPLE + SIMPLE[:-1])
    again = pickle.loads(pickle.dumps(values))
    assert again == values
    assert vars(again[2].damage[0].error) == vars(values[2].damage[0].error)


@pytest.mark.filterwarnings("ignore")
def test_the_dask_example_on_a_cluster(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq
    from distributed import Client, LocalCluster

    for day in range(4):
        (tmp_path / "in" / f"day={day}").mkdir(parents=True)
        pq.write_table(
            pa.table({"msd": MESSAGES * (day + 1)}), tmp_path / f"in/day={day}/a.parquet"
        )
    example = runpy.run_path(str(ROOT / "docs/examples/dask_archive.py"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        assert example["decode_archive"](client, tmp_path / "in", tmp_path / "out") == (40, 10)
        assert client.submit(era_msd.decode, V3).result() == era_msd.decode(V3)
        with pytest.raises(era_msd.DecodeError, match="at bit 0: 7 is not a known version"):
            client.submit(era_msd.decode, b"\7").result()
    result = pq.read_table(tmp_path / "out", filters=[("day", "=", 1)])
    assert result["version"].to_pylist() == [3, None, 1, 3] * 2
