"""HMAC with Streebog-256: in C, or else the standard `hmac` over gostcrypto's hash."""

import hmac
from types import ModuleType
from typing import Any

from era_msd._wire.backend import BACKEND, Backend


def _new_hash(data: bytes = b"") -> Any:
    # gostcrypto's own HMAC is wrong for an empty message.
    from gostcrypto import gosthash

    return _Whole(gosthash, data)


class _Whole:
    """Collects the message, and gives it to gostcrypto at once."""

    digest_size = 32
    block_size = 64

    def __init__(self, gosthash: ModuleType, data: bytes) -> None:
        self._gosthash = gosthash
        self._data = bytearray(data)

    def update(self, data: bytes) -> None:
        self._data += data

    def digest(self) -> bytes:
        return bytes(self._gosthash.new("streebog256", data=self._data).digest())


def hmac_streebog256(key: bytes, data: bytes, backend: Backend = BACKEND) -> bytes:
    if backend == "python":
        return hmac.digest(key, data, _new_hash)
    from era_msd._wire import _core

    return _core.hmac_streebog256(key, data)
