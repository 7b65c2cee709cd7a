"""Metres between places on a spherical Earth. A place is its latitude and longitude."""

import math

RADIUS_M = 6_371_008.8
_METRES_A_DEGREE = math.radians(RADIUS_M)


def distance_m(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Along a great circle."""
    (a, x), (b, y) = (map(math.radians, place) for place in (first, second))
    half = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin((y - x) / 2) ** 2
    return 2 * RADIUS_M * math.asin(min(1, math.sqrt(half)))


def east_north_m(origin: tuple[float, float], place: tuple[float, float]) -> tuple[float, float]:
    """On a flat map around the origin, the short way over the antimeridian."""
    east = ((place[1] - origin[1] + 180) % 360 - 180) * math.cos(math.radians(origin[0]))
    return east * _METRES_A_DEGREE, (place[0] - origin[0]) * _METRES_A_DEGREE
