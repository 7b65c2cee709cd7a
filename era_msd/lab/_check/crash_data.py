"""The scenario of what a unit records of a crash: GOST R 54620, 6.8 to 6.10."""

import math

from era_msd import Era2011Data, EraData, Msd, egts
from era_msd._msd.blocks import SEVERE_FROM, UNMEASURED
from era_msd._wire.extras import MissingExtra
from era_msd.lab._check import crash_profile, crash_track
from era_msd.lab._check.crash_profile import ERROR, HISTORY_MS
from era_msd.lab._check.crash_series import Series, series
from era_msd.lab._check.crash_track import AFTER_MS, BEFORE_MS, Moment
from era_msd.lab._check.evidence import Evidence
from era_msd.lab._check.model import Finding, Findings, Rule, Severity
from era_msd.lab._check.units import Channel, Seen, by_unit

COUNT = Rule("crash-data.count", "GOST R 54620, 6.8.2 and 6.9.4")
CHANNEL = Rule("crash-data.channel", "GOST R 54620, 6.8.6 and 6.9.4")
TIMES = Rule("crash-data.times", "GOST R 54619, 7.3.2 and 7.3.5")
SEVERITY = Rule("crash-data.severity", "GOST R 54620, 6.10.1 and annex В")
THRESHOLD = Rule("crash-data.threshold", "GOST R 54620, 6.2.3", Severity.WARNING)
STAND = Rule("crash-data.stand", "GOST R 54620, 6.8.4 and 8.1.7")

_TRACKS_APART_MS = 30_000
_ROUNDING = 0.01


def crash_data(test: Evidence) -> Findings:
    # TELEDATA has an ACCEL_DATA too, which need not be of a crash.
    data: list[Seen[object]] = [
        seen
        for seen in (*test.subrecords(egts.AccelData), *test.subrecords(egts.TrackData))
        if seen.record and seen.record.service == egts.Service.ECALL
    ]
    yield COUNT.judge(
        bool(data),
        "",
        f"the number of ACCEL_DATA and TRACK_DATA in ECALL is {len(data)}, and must be at least 1",
    )
    if by_sms := [seen for seen in data if seen.channel is Channel.SMS]:
        message = f"{len(by_sms)} of them came by SMS, and must come as packet data"
        yield CHANNEL.judge(False, by_sms[0].where, message)
    logins = {seen.value.terminal_id for seen in test.subrecords(egts.TermIdentity)}
    for unit in by_unit([*data, *test.msds(), *test.subrecords(egts.CommandData)]):
        if len(logins) > 1 and not any(any(seen.unit) for seen in unit):
            why = "several units log in, and nothing tells whose these data are"
            own = [s for s in unit if isinstance(s.value, egts.AccelData | egts.TrackData)]
            yield from (COUNT.judge(None, seen.where, why) for seen in own[:1])
        else:
            yield from _unit(unit, test)
    yield STAND.judge(
        None,
        "",
        "needs a test stand: the error of the acceleration, of the positions and of the speed",
    )


def _calls(unit: list[Seen[object]], test: Evidence) -> list[tuple[str, Msd]]:
    """The automatic MSDs, each once. Those of several vehicles cannot all be the unit's."""
    found: dict[Msd, Seen[object]] = {}
    for seen in unit:
        if isinstance(msd := seen.value, Msd) and msd.automatic and msd.time:
            found.setdefault(msd, seen)
    vin = test.expected.vin and test.expected.vin.upper()
    is_alone = len({msd.vin for msd in found}) == 1
    return [
        (seen.where, msd)
        for msd, seen in found.items()
        if any(seen.unit) or (msd.vin == vin if vin else is_alone)
    ]


def _unit(unit: list[Seen[object]], test: Evidence) -> Findings:
    profiles = series(unit, egts.AccelData, HISTORY_MS)
    tracks = series(unit, egts.TrackData, _TRACKS_APART_MS)
    calls = _calls(unit, test)
    for each in (*profiles, *tracks):
        message = "each sample has a time of its own"
        if not each.ordered:
            message = "samples overlap in time; each subrecord must count from its own ATM"
        yield TIMES.judge(each.ordered, each.first.where, message)
    if tracks and not profiles:
        why = "the unit sent no ACCEL_DATA, which it need not if it tells the severity (6.8.1)"
        yield COUNT.judge(None, tracks[0].first.where, why)
    if profiles and not tracks:
        yield from crash_track.unjudged(profiles[0].first.where, "the unit sent no TRACK_DATA")

    sound = [profile for profile in profiles if profile.ordered]
    impacts = list(map(crash_profile.impact_of, sound))
    for profile, impact in zip(sound, impacts, strict=True):
        yield from crash_profile.timing(profile, impact)
        yield from crash_profile.resolutions(profile)
    yield from crash_profile.ranges(sound) if sound else ()

    times = [i.onset if i else p.points[-1][0] for p, i in zip(sound, impacts, strict=True)]
    own: list[list[tuple[str, Msd]]] = [[] for _ in sound]
    # A track counts in tenths of a second.
    moments = [Moment(*[round(impact.onset, -2)] * 2) for impact in impacts if impact]
    for where, msd in calls:
        ms = 1000 * msd.timestamp
        off, at = min(((abs(time - ms), at) for at, time in enumerate(times)), default=(0, None))
        if at is not None and off <= 1000 * test.expected.time_tolerance_s:
            own[at].append((where, msd))
            if impacts[at]:
                continue
        elif sound:
            yield SEVERITY.judge(None, where, f"the nearest profile is {off / 1000:.0f} s from it")
        moments.append(Moment(ms, ms + 999))
    for profile, msds in zip(sound, own, strict=True):
        threshold = test.expected.threshold or _threshold(unit, profile.first.at)
        yield from _severities(profile, msds, threshold)
    yield from _tracks(tracks, sorted(set(moments)))


def _tracks(tracks: list[Series], moments: list[Moment]) -> Findings:
    """One track and one crash belong together, even if their times are far apart."""
    left = set(moments) if tracks else set()
    for track in tracks:
        start, end = track.points[0][0] - AFTER_MS, track.points[-1][0] + BEFORE_MS
        is_only = len(tracks) == len(moments) == 1
        near = [moment for moment in moments if is_only or start <= moment.earliest <= end]
        inside = [m for m in near if track.points[0][0] <= m.earliest <= track.points[-1][0]]
        left -= set(inside or near)
        if track.ordered and not near:
            yield from crash_track.judged(track, None)
        for moment in (inside or near) if track.ordered else ():
            yield from crash_track.judged(track, moment)
    if left:
        why = f"the unit has {len(moments)} crashes, and no TRACK_DATA for {len(left)} of them"
        yield from crash_track.unjudged(tracks[0].first.where, why)


def _threshold(unit: list[Seen[object]], before: int) -> float:
    """The last that the unit confirmed or told before the profile came, or else the default."""
    threshold, asked = SEVERE_FROM / 100, dict[int, object]()
    for seen in unit:
        if not isinstance(item := seen.value, egts.CommandData) or seen.at > before:
            continue
        value = item.value if item.subject is egts.ParameterCode.ASI15_THRESHOLD else None
        if item.command:
            asked[item.command_id] = value
        elif item.command_type is egts.CommandType.COMMAND_CONFIRMATION and not item.result:
            value = value or asked.get(item.command_id)
            if isinstance(value, float) and 0 < value < math.inf:
                threshold = round(value, 6)
    return threshold


def _asi15(profile: Series) -> float | str:
    """Or why there is none."""
    try:
        from era_msd.lab import crash
    except MissingExtra as error:
        return f"ASI15 cannot be computed: {error}"
    start = profile.points[0][0]
    samples = tuple(((t - start) / 1000, x / 10, y / 10, z / 10) for t, (x, y, z) in profile.points)
    try:
        return crash.severity(crash.Profile(samples=samples)).asi15
    except crash.ProfileError as error:
        return str(error)


def _reaches(asi15: float, threshold: float) -> bool | None:
    """None where the error that 6.8.4 allows could tip it."""
    return None if abs(asi15 - threshold) <= ERROR * asi15 else asi15 > threshold


def _severities(profile: Series, calls: list[tuple[str, Msd]], threshold: float) -> Findings:
    asi15 = _asi15(profile) if calls else "the unit has no automatic MSD near the profile's time"
    if isinstance(asi15, str):
        yield from (rule.judge(None, profile.first.where, asi15) for rule in (SEVERITY, THRESHOLD))
        return
    for where, msd in calls:
        yield _severity(where, msd, asi15, threshold)
    reaches = _reaches(asi15, threshold)
    message = f"the call is automatic, and ASI15 is {asi15:.2f}; the threshold is {threshold:g}"
    if reaches is None:
        message += ", which is within the 10% of error"
    elif not reaches:
        message += "; only a rollover or another sensor may explain the call"
    yield THRESHOLD.judge(reaches, calls[0][0], message)


def _severity(where: str, msd: Msd, asi15: float, threshold: float) -> Finding:
    block = msd.additional_data and msd.additional_data.value
    if isinstance(block, EraData) and block.severity is not None:
        told = None if block.severity in UNMEASURED else block.severity / 100
        severe = block.severity == UNMEASURED[1] if told is None else told >= threshold
    elif isinstance(block, Era2011Data):
        told, severe = None, block.severe
    else:
        return SEVERITY.judge(None, where, "the MSD tells no severity")
    reaches, shown = _reaches(asi15, threshold), f"the profile gives an ASI15 of {asi15:.2f}"
    same_side = severe == (asi15 >= threshold)
    if told is None:
        message = f"the MSD says {'severe' if severe else 'light'}, and {shown}"
        message += f"; the threshold is {threshold:g}"
    else:
        message = f"the MSD says {told:.2f}, and {shown}; 10% of error is allowed"
        if abs(told - asi15) > ERROR * asi15 + _ROUNDING:
            return SEVERITY.judge(False, where, message)
    if not same_side and (reaches is None or told is not None):
        return SEVERITY.judge(None, where, f"{message}, and they are on two sides of the threshold")
    return SEVERITY.judge(same_side, where, message)
