"""Rules, findings, and what a test expects."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

from era_msd import Propulsion, VehicleType

SOUND_RULE = "message.conforms"
"""The rule of the one finding for a message that breaks no other."""
NO_CLAUSE = "none"


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_CHECKED = "not_checked"


class Finding(Struct, frozen=True, kw_only=True):
    """How a message, or a test, fared under one rule.

    Attributes:
        rule: Its identifier, which stays the same in later releases.
        clause: Where the standards say it.
        where: Which message it is about. It is empty for a test as a whole.
    """

    rule: str
    severity: Severity
    outcome: Outcome
    clause: str
    where: str
    message: str

    @property
    def fails(self) -> bool:
        """Whether it fails the check. A warning never does."""
        return self.outcome is Outcome.FAILED and self.severity is Severity.ERROR


Findings = Iterator[Finding]


class Rule(NamedTuple):
    identifier: str
    clause: str
    severity: Severity = Severity.ERROR

    def judge(self, holds: bool | None, where: str, message: str) -> Finding:
        """None is not checked."""
        outcome = (
            Outcome.NOT_CHECKED if holds is None else Outcome.PASSED if holds else Outcome.FAILED
        )
        return Finding(
            rule=self.identifier,
            severity=self.severity,
            outcome=outcome,
            clause=self.clause,
            where=where,
            message=message,
        )


class Expected(Struct, frozen=True, kw_only=True):
    """What the stand was set to. A rule that needs a value which is None is not checked.

    Attributes:
        radius_m: How far off the position may be. The standard trusts one within 150 m.
        time_tolerance_s: How far off the time may be. The standard gives no figure.
        period_s: EGTS_FLEET_IGN_ON_PERIOD, for `monitoring`.
        keys: For `signed`, as for `egts.verify`. The repr hides them.
        threshold: The unit's ASI15_THRESHOLD, for `crash-data`.
    """

    vin: str | None = None
    position: tuple[float, float] | None = None
    radius_m: float = 150
    time: datetime | None = None
    time_tolerance_s: float = 60
    heading: float | None = None
    vehicle_type: VehicleType | None = None
    propulsion: Propulsion | None = None
    period_s: float | None = None
    keys: Mapping[int, object] | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.time and self.time.utcoffset() is None:
            raise ValueError("the expected time has no time zone; give an offset, or Z for UTC")
        if self.position and not (abs(self.position[0]) <= 90 and abs(self.position[1]) <= 180):
            raise ValueError("the expected position is not on Earth")
        if self.threshold is not None and not 0 < self.threshold < math.inf:
            raise ValueError("the threshold must be above 0")

    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in self.__rich_repr__())
        return f"Expected({', '.join(fields)})"

    def __rich_repr__(self) -> list[tuple[str, object]]:
        return [(name, getattr(self, name)) for name in self.__struct_fields__ if name != "keys"]
