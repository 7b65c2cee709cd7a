"""Decodes a partitioned archive on Dask: dask_archive.py SOURCE TARGET [SCHEDULER].

SOURCE is a tree of Parquet files with a binary column `msd`. TARGET gets the same tree, decoded.
Every worker must see both folders. Without a scheduler's address it runs on this machine.
"""

import sys
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from distributed import Client

from era_msd import tables


def decode_file(source: Path, target: Path) -> tuple[int, int]:
    """Gives the number of messages, and of bad ones. A task that is run again does no harm."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}")
    total = bad = 0
    with pq.ParquetFile(source) as file, pq.ParquetWriter(partial, tables.MSD_SCHEMA) as writer:
        for batch in file.iter_batches(columns=["msd"]):
            table = tables.decode_msds(batch["msd"])
            writer.write_table(table)
            total += table.num_rows
            bad += table.num_rows - table["error"].null_count
    partial.replace(target)
    return total, bad


def decode_archive(client: Client, source: Path, target: Path) -> tuple[int, int]:
    files = sorted(source.rglob("*.parquet"))
    targets = [target / file.relative_to(source) for file in files]
    tasks = client.map(decode_file, files, targets, pure=False)
    counts: Any = client.gather(tasks)
    return sum(total for total, _ in counts), sum(bad for _, bad in counts)


if __name__ == "__main__":
    with Client(sys.argv[3] if sys.argv[3:] else None) as client:
        total, bad = decode_archive(client, *(Path(name).resolve() for name in sys.argv[1:3]))
    print(f"{total} messages, {bad} of them bad")
