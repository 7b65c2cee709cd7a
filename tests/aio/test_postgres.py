"""The PostgreSQL example: two receivers, and a real server on a socket in a temporary folder."""

import asyncio
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from era_msd import aio, egts
from tests.support.common import ROOT
from tests.support.loopback import PATIENT, WAIT_S, counter, within

pwd = pytest.importorskip("pwd")
psycopg = pytest.importorskip("psycopg")
pytest.importorskip("psycopg_pool")
PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
pytestmark = pytest.mark.skipif(PROGRAMS is None, reason="Debian's postgresql is not installed")


@contextmanager
def process(command, stop, **options):
    with subprocess.Popen(command, stderr=subprocess.PIPE, bufsize=0, **options) as child:
        try:
            yield child
        finally:
            child.send_signal(stop)
            child.communicate(timeout=WAIT_S)


def line_with(text, child):
    seen = b""
    while text not in seen:
        assert select.select([child.stderr], [], [], WAIT_S)[0], seen
        line = child.stderr.readline()
        assert line, seen
        seen += line
    return line


@pytest.fixture
def database():
    """Its address. pytest's own folder is closed to other users, and too deep for a socket."""
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder := tempfile.mkdtemp())
        options = {"cwd": folder, "env": {"LC_ALL": "C"}, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            os.chown(folder, user.pw_uid, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        initdb = [PROGRAMS, "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, timeout=WAIT_S, **options)
        command = [PROGRAMS.with_name("postgres"), "-D", "data", "-k", folder, "-h", "", "-F"]
        server = stack.enter_context(process(command, signal.SIGQUIT, **options))
        line_with(b"ready to accept connections", server)
        yield f"host={folder} port=5432 user=test dbname=postgres"


@pytest.fixture
def receivers(database):
    command = [sys.executable, ROOT / "docs/examples/egts_postgres.py", database, "--port", "0"]
    with process(command, signal.SIGKILL) as one, process(command, signal.SIGKILL) as other:
        yield [
            (child, int(line_with(b"listening", child).rpartition(b":")[2]))
            for child in (one, other)
        ]


def test_two_receivers_commit_each_record_once(database, receivers):
    (doomed, first), (_, second) = receivers
    with_nul = egts.VehicleData(vin="A\0B", vehicle_type=1, propulsion=1)

    def connect(port, unit, **settings):
        return aio.connect("127.0.0.1", port, unit, timers=PATIENT, **settings)

    async def deliver(port, unit, values):
        async with connect(port, unit) as client:
            await asyncio.gather(*(client.send_records([counter(n)]) for n in values))

    async def ask(query):
        return await (await watcher.execute(query)).fetchall()

    async def blocked_inserts():
        query = "SELECT pid FROM pg_locks WHERE relation = 'egts_records'::regclass AND NOT granted"
        while not (found := await ask(query)):
            await asyncio.sleep(0.01)
        return found

    async def main():
        nonlocal watcher
        opened = psycopg.AsyncConnection.connect
        async with await opened(database, autocommit=True) as watcher:
            orders = (first, range(100)), (second, range(99, -1, -1))
            await asyncio.gather(*(deliver(p, u, ns) for p, ns in orders for u in range(1, 6)))
            assert await ask("SELECT count(*) FROM egts_records") == [(500,)]

            async with await opened(database) as holder:
                # The receiver dies before its commit, and the terminal turns to the other.
                await holder.execute("LOCK egts_records IN EXCLUSIVE MODE")
                async with connect(first, 6, retries=0) as client:
                    await client.submit([counter(1)])
                    await blocked_inserts()
                    doomed.kill()
                    await client.wait_closed()
                assert client.unacknowledged == (counter(1),)
                await holder.commit()
                await deliver(second, 6, [1])

                # The database fails before the commit, and the terminal sends again.
                await holder.execute("LOCK egts_records IN EXCLUSIVE MODE")
                events = []
                async with connect(second, 7, on_event=events.append) as client:
                    outcome = await client.submit([counter(1)])
                    [(pid,)] = await blocked_inserts()
                    await ask(f"SELECT pg_terminate_backend({pid})")
                    while not any(isinstance(event, egts.Closed) for event in events):
                        await asyncio.sleep(0.01)
                    assert not outcome.done()
                    await holder.commit()
                    assert (await outcome)[0].ok
                    await client.send([with_nul], service=egts.Service.AUTH)
            return await ask("SELECT object_id, count(*) FROM egts_records GROUP BY 1")

    watcher = None
    assert dict(within(main())) == {**dict.fromkeys(range(1, 6), 100), 6: 1, 7: 2}
