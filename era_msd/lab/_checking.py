"""The command line's `check`, for programs."""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from era_msd._intake import paths, reading
from era_msd._intake.origin import Place
from era_msd._intake.problems import Kind
from era_msd._intake.reading import Input
from era_msd._intake.settings import Calls, Settings
from era_msd._wire.buffers import BytesLike, view
from era_msd.egts._codec import dialect
from era_msd.lab._check import formats
from era_msd.lab._check.model import Expected, Finding
from era_msd.lab._check.run import SCENARIOS, findings, named
from era_msd.lab._report.details import read as read_details
from era_msd.lab._report.model import Trial, seal_of
from era_msd.lab._report.page import page


class Report(Struct, frozen=True, dict=True):
    """It is true only if it is `ok`."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether no rule of severity ERROR failed. Some may not have been checked."""
        return not any(finding.fails for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def to_text(self) -> str:
        return "\n".join(formats.as_text(self.findings))

    def to_json_lines(self) -> str:
        """One object a line."""
        return "\n".join(formats.as_json(self.findings))

    def to_junit(self) -> str:
        return "\n".join(formats.as_junit(self.findings, []))

    def to_html(self, details: Mapping[str, object] | None = None) -> str:
        """The test protocol of GOST 33467-2023, 5.5, to be saved in UTF-8.

        Only the very report that `check` returned has the messages and their hash.

        Args:
            details: The tables of the lab and the sample, as `tomllib` reads them.

        Raises:
            ValueError: A key of the details is unknown, or its value is no text.
        """
        names = (finding.rule.partition(".")[0] for finding in self.findings)
        bare = Trial(self.findings, named(name for name in names if name in SCENARIOS))
        return page([vars(self).get("_trial", bare)], read_details(details or {}))


def check(
    messages: Iterable[BytesLike],
    *,
    scenario: str | Iterable[str] | None = None,
    expected: Expected | None = None,
    kind: str | None = None,
    egts_version: int = 1,
    long_oid: bool = False,
) -> Report:
    """Judge MSDs, EGTS packets, PDUs and SIP messages by the rules that always hold.

    Args:
        messages: The bytes of each. With a scenario, those of one test, in order.
        scenario: One of `SCENARIOS`: a method of GOST 33467-2023, as far as the data can show it.
            Several are each run over all the messages.
        kind: `msd`, `egts`, `sms`, `egts2` or `sip`. By default the bytes tell.
    """
    if isinstance(messages, bytes | bytearray | memoryview | str):
        raise TypeError("expected a list of messages, each as bytes")
    dialect(egts_version, long_oid)
    settings = Settings(
        kind=Kind(kind) if kind else None,
        version=egts_version,
        long_oid=long_oid,
        traced=True,
        calls=Calls.BOTH,
    )
    methods, expected = named(scenario), expected or Expected()
    given = [view(data).tobytes() for data in messages]
    found = paths.of_messages(given)
    items = reading.joined(
        reading.pieces([Input(Place(), found, may_lack=True)], settings), settings
    )
    read = list(items)
    report = Report(tuple(findings(read, methods, expected)))
    # It is no field, so that reports compare, print and pickle by their findings alone.
    trial = Trial(report.findings, methods, read, [seal_of(given)], expected, settings)
    vars(report)["_trial"] = trial
    return report
