"""A picture of a crash."""

from typing import TYPE_CHECKING, Any

from era_msd._wire.extras import needs_extra
from era_msd.lab._earth import east_north_m
from era_msd.lab._motion import G
from era_msd.lab.crash._profile import Profile
from era_msd.lab.crash._severity import CrashSeverity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AROUND_PEAK = 0.25


def plot(profile: Profile, result: CrashSeverity) -> "Figure":
    """A matplotlib Figure of the acceleration and ASI around the peak, and of the track."""
    with needs_extra("crash"):
        from matplotlib.figure import Figure

    figure = Figure(figsize=(10 if profile.track else 7, 5.5), layout="constrained")
    names: Any = (
        [["acceleration", "track"], ["asi", "track"]]
        if profile.track
        else [["acceleration"], ["asi"]]
    )
    axes = figure.subplot_mosaic(names, width_ratios=[3, 2] if profile.track else [1])
    upper, lower = axes["acceleration"], axes["asi"]
    threshold = result.threshold
    verdict = "severe" if result.severe else "light"
    figure.suptitle(f"ASI15 {result.severity / 100:.2f}: a {verdict} crash")

    near = abs(result.times_s - result.peak_s) <= _AROUND_PEAK
    ms = (result.times_s[near] - result.peak_s) * 1000
    for axis, label in enumerate(("x, along", "y, across", "z, up")):
        upper.plot(ms, result.acceleration[near, axis] / G, label=label, linewidth=1.2)
    upper.set_ylabel(f"acceleration, g{' (CFC 60)' if result.filtered else ''}")
    upper.tick_params(labelbottom=False)
    lower.sharex(upper)
    lower.plot(ms, result.asi[near], color="black", label="ASI")
    lower.axhline(threshold, color="tab:red", linestyle="--", label=f"threshold, {threshold}")
    lower.axvspan(-7.5, 7.5, color="tab:red", alpha=0.15, label="the 15 ms of ASI15")
    lower.set(
        xlabel="time from the peak, ms", ylabel="ASI", ylim=(0, 1.15 * max(threshold, result.asi15))
    )
    if profile.track:
        _track(axes["track"], profile, result)
    for panel in axes.values():
        panel.grid(alpha=0.3)
        panel.legend(loc="best", fontsize="small")
    return figure


def _track(panel: "Axes", profile: Profile, result: CrashSeverity) -> None:
    _, origin = min(profile.track, key=lambda point: abs(point[0] - result.peak_s))
    zero = origin.latitude, origin.longitude
    places = (east_north_m(zero, (p.latitude, p.longitude)) for _, p in profile.track)
    east, north = zip(*places, strict=True)
    panel.plot(east, north, ".-", color="tab:gray", label="track")
    panel.plot(east[0], north[0], "o", color="tab:green", label="its start")
    panel.plot(0, 0, "X", color="tab:red", markersize=10, label="nearest in time to the peak")
    panel.set(
        xlabel="east, m", ylabel="north, m", title=f"{origin.latitude:.5f}, {origin.longitude:.5f}"
    )
    panel.set_aspect("equal", adjustable="datalim")
