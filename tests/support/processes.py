"""Child processes that cannot keep a test waiting."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.support.loopback import WAIT_S


@contextmanager
def started(command):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def next_line(process, pipe):
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(pipe.readline).result(WAIT_S)
        except TimeoutError:
            process.kill()
            raise
