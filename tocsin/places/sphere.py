"""Great-circle distances, between points and from points to shapes."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

EARTH_KM = 6371.0088
"""The mean radius."""
KM_PER_DEGREE = EARTH_KM * np.pi / 180

Floats = NDArray[np.float64]


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def chord_of(km: ArrayLike) -> Floats:
    """The straight distance between the unit vectors of two points that are so far apart."""
    return np.asarray(2 * np.sin(np.minimum(np.asarray(km) / EARTH_KM, np.pi) / 2))


def km_of(chord: ArrayLike) -> Floats:
    return np.asarray(2 * EARTH_KM * np.arcsin(np.minimum(np.asarray(chord) / 2, 1)))


def travelled(latitude: ArrayLike, longitude: ArrayLike, bearing: ArrayLike, km: ArrayLike) -> tuple[Floats, Floats]:
    """The latitude and longitude reached, with `bearing` in radians. The longitude may run past 180°."""
    north, angle = np.radians(latitude), np.asarray(km) / EARTH_KM
    height = np.sin(north) * np.cos(angle) + np.cos(north) * np.sin(angle) * np.cos(bearing)
    turn = np.arctan2(np.sin(bearing) * np.sin(angle) * np.cos(north), np.cos(angle) - np.sin(north) * height)
    return np.degrees(np.arcsin(np.clip(height, -1, 1))), np.asarray(longitude) + np.degrees(turn)


class Points:
    """Many points, among which those near a shape are quickly found."""

    def __init__(self, latitude: Floats, longitude: Floats) -> None:
        self.latitude = latitude
        self.longitude = np.where(np.abs(longitude) <= 180, longitude, (longitude + 180) % 360 - 180)
        self._vectors = unit_vectors(latitude, longitude)
        self._tree = KDTree(self._vectors)

    def __len__(self) -> int:
        return len(self.latitude)

    def near(self, shape: Any, km: float, exact_km: float = 0) -> tuple[NDArray[np.intp], Floats]:
        """The positions, in order, of the points within `km` of a point, a line or an area, and their distances.

        Inside an area the distance is zero. That to a line is good to a part in a thousand at `exact_km` and beyond.
        """
        if shape.geom_type == "Point":
            centre = unit_vectors(*shapely.get_coordinates(shape)[0, ::-1])
            found = self._around(centre, km)
            distance = km_of(np.linalg.norm(self._vectors[found] - centre, axis=1))
        else:
            # A point abreast of the gap between two vertices is hardly further from them than from the line.
            step = max(exact_km / 12 if exact_km else 2, shape.length * KM_PER_DEGREE / 200_000)
            x, y = shapely.get_coordinates(shapely.segmentize(shape, step / KM_PER_DEGREE)).T
            vertices = unit_vectors(y, x)
            centre = vertices[np.linalg.norm(vertices - vertices.mean(axis=0), axis=1).argmin()]
            found = self._around(centre, km + float(km_of(np.linalg.norm(vertices - centre, axis=1).max())))
            limit = float(chord_of(km)) * 1.001 + 1e-12
            distance = km_of(KDTree(vertices).query(self._vectors[found], distance_upper_bound=limit)[0])
            # A point outside an area is outside, however near a corner.
            distance = np.maximum(distance, 1e-9)
            shapely.prepare(shape)
            distance[shapely.intersects_xy(shape, self.longitude[found], self.latitude[found])] = 0
        return found[distance <= km], distance[distance <= km]

    def _around(self, centre: Floats, km: float) -> NDArray[np.intp]:
        found = self._tree.query_ball_point(centre, float(chord_of(km)) * 1.001 + 1e-12, return_sorted=False)
        return np.sort(np.array(found, dtype=np.intp))
