"""Decoding on two threads, beside the same work on one."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa

import era_msd
from benchmarks import messages
from benchmarks.msd import TABLE_ROWS
from benchmarks.timing import best, each, report
from era_msd import egts, tables

JOBS = 16
OBJECT_ROWS = 20_000


def to_objects(decode: Callable[[bytes], Any], inputs: list[bytes]) -> Callable[[int], object]:
    """Each job has bytes of its own, as each connection would."""
    works = [each(decode, [bytes(bytearray(data)) for data in inputs]) for _ in range(JOBS)]
    return lambda job: works[job]()


def run(rounds: int) -> None:
    msds = [era_msd.encode(msd) for msd in messages.msds(TABLE_ROWS)]
    column, packets = pa.array(msds), messages.traffic()[1] * 100
    stream = b"".join(packets)
    few_msds, few_packets = msds[:OBJECT_ROWS], packets[: OBJECT_ROWS // 8]
    print("\nthe GIL is", "on" if getattr(sys, "_is_gil_enabled", lambda: True)() else "off")
    for title, job, count in (
        ("MSDs to objects", to_objects(era_msd.decode, few_msds), len(few_msds)),
        ("EGTS to objects", to_objects(egts.decode, few_packets), len(few_packets)),
        ("MSDs to tables", lambda _: tables.decode_msds(column).num_rows, TABLE_ROWS),
        ("EGTS to tables", lambda _: tables.decode_positions(stream).damage, len(packets)),
    ):
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
            works = {
                name: lambda pool=pool, job=job: list(pool.map(job, range(JOBS)))
                for name, pool in (("one thread", one), ("two threads", two))
            }
            report(title, best(works, rounds), JOBS * count, "one thread")
