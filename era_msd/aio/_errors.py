"""Why something that was awaited did not come about."""

from era_msd._wire.octets.results import ResultCode
from era_msd.egts._packet import Record


class ConnectionClosedError(ConnectionError):
    """The connection ended first. What was sent may have arrived all the same."""


class LoginRefusedError(ConnectionClosedError):
    """The server refused the login. `result` is its verdict."""

    def __init__(self, result: ResultCode) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"the login was refused with {self.result.name}"


class RecordRefusedError(Exception):
    """The peer answered a record with an error.

    Attributes:
        record: As it was sent.
        result: The peer's verdict.
    """

    def __init__(self, record: Record, result: ResultCode) -> None:
        super().__init__(record, result)
        self.record = record
        self.result = result

    def __str__(self) -> str:
        return f"record {self.record.number} was refused with {self.result.name}"
