"""A user's own provinces: reads their outlines, mends what has one right answer, and refuses the rest."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from tocsin import countries
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import Shapes, moved_east, polygons_only, provinces_from, shapes_of
from tocsin.places.outline_files import Layer, read_layer
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Provinces

LARGEST_OVERLAP = 0.2
"""The share of the smaller outline that two may have in common. Less is taken for a roughly drawn border."""
FURTHEST_DEGREES = 3.0
"""How far from its country, as Natural Earth draws it, the usual outline may lie."""
MOST_POINTS = 2_000_000
"""Outlines with more are simplified by about 20 m, since every run reads them."""

# As the humanitarian boundary sets, geoBoundaries, GADM and Natural Earth name them. {} is the depth.
_USUAL = {
    "id": ("adm{}_pcode", "admin{}pcode", "gid_{}", "shapeid", "adm{}_code", "pcode", "place", "id", "code"),
    "name": (
        "adm{}_en",
        "adm{}_name",
        "admin{}name",
        "adm{}_fr",
        "adm{}_es",
        "adm{}_pt",
        "name_{}",
        "shapename",
        "name",
    ),
    "country": ("iso3", "gid_0", "shapegroup", "adm0_a3", "adm0_pcode", "admin0pcode", "country", "adm0_en", "name_0"),
}
_DEPTH = re.compile(r"(?:adm|admin|gid)_?([1-5])(?![0-9])", re.IGNORECASE)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def read_provinces(settings: Provinces, folder: Path = Path()) -> Places:
    """The provinces of a `[provinces]` table, whose path is taken from `folder`."""
    layer = read_layer(folder / Path(settings.path).expanduser(), settings.id)
    if not layer.shapes:
        raise InputError(f"{layer.where}: it holds no outlines. Check the file.")
    depth = _depth(layer, settings.id)
    ids = _texts(layer, _property(layer, "id", settings.id, depth))
    if ids is None:
        raise InputError(
            f"{layer.where}: set `id` under [provinces] to the property that identifies each outline. "
            f"The properties are: {', '.join(_properties(layer)[:30]) or 'none'}."
        )
    if "" in ids:
        raise InputError(f"{layer.where}, feature {ids.index('') + 1}: its id is empty. Give it one, or remove it.")
    names = _texts(layer, _property(layer, "name", settings.name, depth)) or ids
    shapes = _in_degrees(layer, ids)
    described = pl.DataFrame(
        {
            "place": ids,
            "name": [name or place for name, place in zip(names, ids, strict=True)],
            "country": _countries(layer, settings.country, shapes),
        }
    )
    described, shapes = _merged(layer.where, described, shapes)
    if shapely.get_num_coordinates(shapes).sum() > MOST_POINTS:
        shapes = shapely.simplify(shapes, 0.0002)
    _check_position(layer.where, described, shapes)
    _check_overlaps(layer.where, described, shapes)
    return provinces_from(described.with_columns(depth=depth, aliases=pl.lit([], pl.List(pl.String))), shapes)


def _properties(layer: Layer) -> list[str]:
    return list(dict.fromkeys(key for row in layer.properties for key in row))


def _depth(layer: Layer, id_property: str | None) -> int:
    """2 for districts, and so on, as far as the names of the properties tell."""
    named = _DEPTH.match(id_property or "")
    texts = [*_properties(layer), _text(layer.properties[0].get("shapeType"))]
    return (
        int(named[1]) if named else max((int(found[1]) for text in texts if (found := _DEPTH.match(text))), default=1)
    )


def _property(layer: Layer, key: str, given: str | None, depth: int) -> str | None:
    known = {name.casefold(): name for name in _properties(layer)}
    if given is None:
        return next((known[name] for usual in _USUAL[key] if (name := usual.format(depth)) in known), None)
    if given.casefold() not in known:
        raise InputError(
            f'{layer.where}: [provinces] has {key} = "{given}", which is no property of the outlines. '
            f"{suggest(given, known.values())}"
        )
    return given if given in _properties(layer) else known[given.casefold()]


def _text(value: object) -> str:
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return " ".join(_UNPRINTABLE.sub(" ", "" if whole is None else str(whole)).split())


def _texts(layer: Layer, name: str | None) -> list[str] | None:
    return None if name is None else [_text(row.get(name)) for row in layer.properties]


def _in_degrees(layer: Layer, ids: list[str]) -> Shapes:
    """Valid polygons in longitude and latitude, cut at the date line."""
    shapes = shapely.force_2d(np.array(layer.shapes, dtype=object))
    if layer.projection:
        shapes = _unprojected(layer, shapes)
    x, y = shapely.get_coordinates(shapes).T
    if not ((np.abs(x) <= 360).all() and (np.abs(y) <= 90.0001).all()):
        if (np.abs(x) <= 90).all() and (np.abs(y) <= 180).all():
            raise _swapped(layer.where)
        raise InputError(
            f"{layer.where}: the coordinates are not longitudes and latitudes, and the file does not say their "
            "projection, or says the wrong one. Add the shapefile's .prj, or save the outlines in WGS 84 (EPSG:4326)."
        )
    mended = []
    for place, shape in zip(ids, shapes, strict=True):
        parts = [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.geom_type == "Polygon"]
        pieces = [piece for part in parts if not part.is_empty for piece in _cut_at_date_line(part)]
        whole = polygons_only(shapely.MultiPolygon(pieces))
        if whole.area == 0:
            raise InputError(f'{layer.where}, outline "{place}": it is not an area. Use polygons, or remove it.')
        mended.append(whole)
    return np.array(mended, dtype=object)


def _unprojected(layer: Layer, shapes: Shapes) -> Shapes:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(layer.projection, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{layer.where}: its projection is unknown ({_text(layer.projection)[:60]}). "
            "Save the outlines in WGS 84 (EPSG:4326)."
        ) from None
    # Rounded to a centimetre, so that the last bits of another machine's arithmetic do not make other places.
    return np.asarray(shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)).round(7)))


def _cut_at_date_line(polygon: Any) -> list[Any]:
    """The parts of a polygon that leaps from 179° to −179°, or runs on to 181°."""
    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    if ((steps > 180) & (steps < 360)).any():
        polygon = shapely.transform(polygon, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    west, _, east, _ = polygon.bounds
    if not (west < -180 or east > 180):
        return [polygon]
    copies = np.concatenate([moved_east(np.array([polygons_only(polygon)]), shift) for shift in (-360, 0, 360)])
    pieces = shapely.get_parts(shapely.intersection(copies, shapely.box(-180, -90, 180, 90)))
    return [piece for piece in pieces if piece.geom_type == "Polygon" and not piece.is_empty]


def _countries(layer: Layer, given: str | None, shapes: Shapes) -> pl.Series:
    """From a property, from `given` as the one country of them all, or else from where the outlines lie."""
    is_property = given is None or given.casefold() in map(str.casefold, _properties(layer))
    if not is_property and (only := _resolved([given or ""]).item()):
        return pl.Series([only] * len(shapes))
    written = _texts(layer, _property(layer, "country", given, 0))
    if written is None:
        world = natural_earth()
        tree = shapely.STRtree(shapes_of(world.table["outline"]))
        return pl.Series(world.countries[tree.nearest(shapely.point_on_surface(shapes))].tolist())
    codes = _resolved(written)
    if codes.has_nulls():
        position = codes.is_null().arg_true()[0]
        raise InputError(
            f'{layer.where}, feature {position + 1}: "{written[position]}" is an unknown country. Set `country` under '
            "[provinces] to a property with ISO codes or English names, or to the one country of all the outlines."
        )
    return codes


def _resolved(written: list[str]) -> pl.Series:
    texts = pl.Series(written)
    return (
        countries.resolve(texts, "iso3")
        .fill_null(countries.resolve(texts, "iso2"))
        .fill_null(countries.resolve(texts, "name"))
    )


def _merged(where: str, described: pl.DataFrame, shapes: Shapes) -> tuple[pl.DataFrame, Shapes]:
    """Features with one id, name and country are parts of one province, such as its islands."""
    groups = described.with_row_index("rows").group_by("place", "name", "country", maintain_order=True).agg("rows")
    repeated = groups.filter(pl.col("place").is_duplicated()).sort("place", maintain_order=True)
    if repeated.height:
        (place, name, country, _), (_, other, other_country, _) = repeated.head(2).rows()
        raise InputError(
            f'{where}: the id "{place}" is repeated, for "{name}" ({country}) and "{other}" ({other_country}). '
            "Set `id` under [provinces] to a property that differs for every province."
        )
    merged = [
        shapes[rows[0]] if len(rows) == 1 else shapely.union_all(shapes[rows]) for rows in groups["rows"].to_list()
    ]
    return groups.drop("rows"), np.array(merged, dtype=object)


def _swapped(where: str) -> InputError:
    return InputError(f"{where}: latitude and longitude seem swapped. Save the outlines with the longitude first.")


def _check_position(where: str, described: pl.DataFrame, shapes: Shapes) -> None:
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    for country in described["country"].unique().sort():
        known = shapes_of(natural_earth().within([country]).table["map_outline"])
        own = centres[(described["country"] == country).to_numpy()]
        tree = shapely.STRtree(known)
        near, near_if_swapped = (
            len(set(tree.query(shapely.points(points), "dwithin", FURTHEST_DEGREES)[0])) / len(own)
            for points in (own, own[:, ::-1])
        )
        if len(known) and near < 0.5:
            if near_if_swapped >= 0.5:
                raise _swapped(where)
            raise InputError(
                f"{where}: the outlines of {countries.name(country)} lie far from it, around latitude "
                f"{np.median(own[:, 1]):.0f}, longitude {np.median(own[:, 0]):.0f}. Check their projection, and "
                "`country` under [provinces]."
            )


def _check_overlaps(where: str, described: pl.DataFrame, shapes: Shapes) -> None:
    first, second = shapely.STRtree(shapes).query(shapes)
    owners, areas = described["country"].to_numpy(), shapely.area(shapes)
    # Two countries may both claim some ground. An event there goes to the province of the country it is filed under.
    pairs = (first < second) & (owners[first] == owners[second])
    for one, other in zip(first[pairs], second[pairs], strict=True):
        share = shapely.intersection(shapes[one], shapes[other]).area / min(areas[one], areas[other])
        if share > LARGEST_OVERLAP:
            raise InputError(
                f'{where}: the outlines "{described["place"][int(one)]}" and "{described["place"][int(other)]}" '
                f"overlap, on {share:.0%} of the smaller. Keep the outlines of one depth, or cut one out of the other."
            )
