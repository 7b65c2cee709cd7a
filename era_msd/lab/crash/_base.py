"""What the readers of a profile share."""

MAX_SAMPLES = 2_000_000

Sample = tuple[float, float, float, float]


class ProfileError(ValueError):
    """The data do not make one profile, or leave something open."""
