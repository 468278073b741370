"""An invented country: a main island and a small one, divided into districts."""

import json

import numpy as np
import shapely

from core.tables.arrays import Floats

_CENTRE = (-25.0, -20.0)  # in the open Atlantic
_TOWNS = np.array([[-1.1, 0.5], [1.2, -0.3], [0.2, 0.8]])  # districts are smaller around them


def _island(rng: np.random.Generator, centre: tuple[float, float], radii: tuple[float, float]) -> shapely.Polygon:
    angle, waves = np.linspace(0, 2 * np.pi, 160, endpoint=False), np.arange(2, 18)
    ripples = rng.normal(0, 0.17 / waves) @ np.cos(np.outer(waves, angle) + rng.uniform(0, 2 * np.pi, (len(waves), 1)))
    return shapely.Polygon(centre + radii * np.column_stack([np.cos(angle), np.sin(angle)]) * (1 + ripples)[:, None])


def simulate_districts(rng: np.random.Generator, count: int) -> tuple[np.ndarray, Floats]:
    """The districts' polygons, (count,), and a point inside each, (count, 2), from north to south."""
    land = shapely.union(_island(rng, (0, 0), (2.2, 1.3)), _island(rng, (2.3, 1.5), (0.4, 0.25)))
    scattered = rng.uniform((-3, -2), (3, 2), (4 * count, 2))
    seeds = rng.permutation(
        np.vstack([scattered, np.repeat(_TOWNS, count // 6, axis=0) + rng.normal(0, 0.2, (count // 6 * 3, 2))])
    )
    seeds = seeds[shapely.contains_xy(land, *seeds.T)][:count]
    for _ in range(2):  # evens the districts out
        cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=land, ordered=True)
        shapes = shapely.intersection(shapely.get_parts(cells), land)
        seeds = shapely.get_coordinates(shapely.point_on_surface(shapes))
    order = np.argsort(-seeds[:, 1])
    return shapes[order], seeds[order]


def as_geojson(shapes: np.ndarray, codes: list[str], names: list[str]) -> bytes:
    placed = shapely.transform(shapes, lambda points: (points + _CENTRE).round(3))
    features = [
        {"type": "Feature", "properties": {"code": code, "name": name}, "geometry": shape.__geo_interface__}
        for shape, code, name in zip(placed, codes, names, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()
