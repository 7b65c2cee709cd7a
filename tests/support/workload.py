"""Calls that reach every part of the C module, and a way to make them in a new process."""

import pickle
import random
import subprocess
import sys
from functools import cache

from hypothesis import Phase, given, settings

import era_msd
from era_msd import egts, strategies
from tests.support.common import ROOT
from tests.support.examples import V1, V2, V3
from tests.support.packets import SIMPLE, resealed


def _examples(strategy, count):
    found = []
    quick = settings(max_examples=count, derandomize=True, database=None, phases=[Phase.generate])
    quick(given(strategy)(lambda value: found.append(value)))()
    return found


def _flipped(rng, data):
    at = rng.randrange(len(data))
    return data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]


@cache
def messages():
    """The bytes of MSDs and of packets. Half have a bit flipped."""
    rng = random.Random(112)
    msds = [V1, V2, V3, *map(era_msd.encode, _examples(strategies.msds(), 30))]
    packets = [SIMPLE, *map(egts.encode, _examples(strategies.packets(), 30))]
    return (
        msds + [_flipped(rng, data) for data in msds],
        packets + [resealed(_flipped(rng, data)) for data in packets],
    )


def in_new_process(**options):
    """What `fresh.report` gives there."""
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.fresh"],
        input=pickle.dumps((messages(), options)),
        stdout=subprocess.PIPE,
        cwd=ROOT,
        timeout=300,
        check=True,
    )
    return pickle.loads(done.stdout)
