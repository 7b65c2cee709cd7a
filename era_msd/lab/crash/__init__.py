"""The severity of a crash, from its acceleration. It needs the extra `crash`."""

from era_msd.lab.crash._base import ProfileError
from era_msd.lab.crash._plot import plot
from era_msd.lab.crash._profile import Profile
from era_msd.lab.crash._severity import THRESHOLD, CrashSeverity, severity

__all__ = ["THRESHOLD", "CrashSeverity", "Profile", "ProfileError", "plot", "severity"]
