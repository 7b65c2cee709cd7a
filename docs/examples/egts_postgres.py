"""An EGTS receiver that commits each record to PostgreSQL once. Run as many as you need.

It accepts any terminal on loopback, and needs `pip install 'psycopg[binary,pool]'`.
"""

import argparse
import asyncio
import contextlib
import hashlib
import json
import struct
import sys
from functools import partial

from msgspec.structs import replace
from psycopg_pool import AsyncConnectionPool

from era_msd import aio, egts

# The lock is for receivers that start together. jsonb would refuse a record with a NUL in a text.
CREATE = """
    SELECT pg_advisory_xact_lock(20629);
    CREATE TABLE IF NOT EXISTS egts_records (
        digest bytea PRIMARY KEY,
        object_id bigint,
        received timestamptz NOT NULL DEFAULT now(),
        record json NOT NULL
    )
"""
# In one order, or two receivers with the same records could each wait for the other.
INSERT = """
    INSERT INTO egts_records (digest, object_id, record)
    SELECT * FROM unnest(%s::bytea[], %s::bigint[], %s::json[]) ORDER BY 1
    ON CONFLICT DO NOTHING
"""


def row(event: egts.RecordReceived) -> tuple[bytes, int | None, str]:
    """A record that comes again may have another number, so it is known by what it says."""
    record = replace(event.record, object_id=event.object_id)
    digest = hashlib.sha256(repr((record.object_id, record.event_id, record.timestamp)).encode())
    for item in record.subrecords:
        body = egts.subrecord_body(item)
        digest.update(struct.pack("<BBH", record.service, item.code, len(body)) + body)
    return digest.digest(), record.object_id, json.dumps(egts.to_dict(record))


async def handler(pool: AsyncConnectionPool, peer: aio.Peer) -> None:
    """Asking for the next batch acknowledges the last. An error leaves it with the terminal."""
    async for events in peer.batches():
        columns = [list(column) for column in zip(*map(row, events), strict=True)]
        async with pool.connection() as database:  # It commits as the block ends.
            await database.execute("SET LOCAL synchronous_commit = on")
            await database.execute(INSERT, columns)


async def main(conninfo: str, port: int) -> None:
    pool: AsyncConnectionPool = AsyncConnectionPool(conninfo, min_size=1, max_size=8, open=False)
    async with pool:
        async with pool.connection() as database:
            await database.execute(CREATE)
        async with aio.serve(partial(handler, pool), "127.0.0.1", port) as server:
            print(f"listening on 127.0.0.1:{server.port}", file=sys.stderr)
            await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", help="such as postgresql:///fleet")
    parser.add_argument("--port", type=int, default=20629, help="0 takes any free port")
    options = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(options.database, options.port))
