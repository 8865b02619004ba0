"""A user's own provinces: reads their outlines, mends what has one right answer, and refuses the rest."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import shapely

from tocsin import countries
from tocsin.places import properties
from tocsin.places.gazetteer import Places, natural_earth
from tocsin.places.geometry import Shapes, provinces_from, shapes_of, shipped_province_near, with_neighbours
from tocsin.places.layers import Layer
from tocsin.places.names import name_key
from tocsin.places.outline_files import read_layer
from tocsin.places.place_files import local_files, without_side_files
from tocsin.places.projection import area_of, in_degrees, swapped
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Provinces

LARGEST_OVERLAP = 0.2
"""The share of the smaller outline that two may have in common. Less is taken for a roughly drawn border."""
MOST_PAIRS = 100
"""How many others' boxes the average outline's box may meet. Real divisions meet about seven."""
FURTHEST_DEGREES = 3.0
"""How far from its country, as Natural Earth draws it, the usual outline may lie."""
MOST_POINTS = 2_000_000
"""Outlines with more are simplified by about 20 m, since every run reads them."""

_DISPUTED = r"^Z\d\d\."
"""How GADM's ids of disputed ground begin."""
_LISTS = ("aliases", "codes", "parents")


def read_provinces(settings: Provinces, folder: Path = Path()) -> Places:
    """The provinces of a `[provinces]` table, whose paths are taken from `folder`."""
    return provinces_in(local_files(settings, folder), settings)


def provinces_in(files: Sequence[Path], settings: Provinces, apart: Collection[str] = ()) -> Places:
    """The provinces in some files. Disputed ground whose id is in `apart` stays a province of its own."""
    main = without_side_files(files)
    read = [_outlines_of(read_layer(file, settings.id), settings) for file in main]
    where = str(main[0]) if len(main) == 1 else f"{main[0]} and the other files of [provinces]"
    described = _with_disputed_ground(pl.concat(described for described, _ in read), apart)
    described, shapes = _merged(where, described, np.concatenate([shapes for _, shapes in read]))
    if shapely.get_num_coordinates(shapes).sum() > MOST_POINTS:
        shapes = shapely.simplify(shapes, 0.0002)
    _check_overlaps(where, described, shapes)
    _check_position(where, described, shapes)
    own = provinces_from(_with_shipped_names(described, shapes).with_columns(is_own=True), shapes)
    return _with_the_rest(where, own) if settings.rest else own


def disputed_parts(places: Places) -> list[str]:
    """The ids of the disputed ground that was joined to other provinces."""
    codes = places.table["codes"].explode().drop_nulls()
    return codes.filter(codes.str.contains(_DISPUTED) & ~codes.is_in(places.table["place"].implode())).to_list()


def _outlines_of(layer: Layer, settings: Provinces) -> tuple[pl.DataFrame, Shapes]:
    if not layer.shapes:
        raise InputError(f"{layer.where}: it holds no outlines. Check the file.")
    depth = properties.depth_of(layer, settings.id)
    name_property = properties.property_for(layer, "name", settings.name, depth)
    if (id_property := properties.property_for(layer, "id", settings.id, depth) or name_property) is None:
        raise InputError(
            f"{layer.where}: set `id` under [provinces] to the property that identifies each outline. "
            f"The properties are: {', '.join(layer.keys[:30]) or 'none'}."
        )
    ids, names = layer.texts(id_property), layer.texts(name_property or id_property)
    if "" in ids:
        raise InputError(f"{layer.where}, feature {ids.index('') + 1}: its id is empty. Give it one, or remove it.")
    shapes = np.array([area_of(shape) for shape in in_degrees(layer)], dtype=object)
    if len(flat := np.flatnonzero(shapely.area(shapes) == 0)):
        raise InputError(f'{layer.where}, outline "{ids[flat[0]]}": it is not an area. Use polygons, or remove it.')
    owners = properties.stated_countries(layer, settings.country)
    if owners is None:
        owners = natural_earth().table["country"].gather(shipped_province_near(shapely.point_on_surface(shapes)))
    described = {
        "place": ids,
        "name": [name or place for name, place in zip(names, ids, strict=True)],
        "country": owners,
        "depth": [depth] * len(ids),
        "aliases": properties.other_names(layer, depth),
        "codes": properties.codes_of(layer, depth),
        "parents": properties.parents_of(layer, depth),
    }
    return pl.DataFrame(described, schema_overrides=dict.fromkeys(_LISTS, pl.List(pl.String))), shapes


def _with_disputed_ground(described: pl.DataFrame, apart: Collection[str]) -> pl.DataFrame:
    """GADM draws the disputed part of a province apart, under another id. It takes the id of the rest."""
    place, same = pl.col("place"), ("country", "name", pl.col("place").str.extract(r"^[A-Z\d]{3}(\.[\d._]+)$"))
    whole = place.sort_by(place.str.contains(_DISPUTED), place).first().over(*same)
    is_part = place.str.contains(_DISPUTED) & ~place.is_in(list(apart))
    return described.with_columns(place=pl.when(is_part).then(whole).otherwise(place))


def _merged(where: str, described: pl.DataFrame, shapes: Shapes) -> tuple[pl.DataFrame, Shapes]:
    """Features with one id, name and country are parts of one province, such as its islands."""
    groups = (
        described.with_row_index("rows")
        .group_by("place", "name", "country", "depth", maintain_order=True)
        .agg("rows", pl.col(_LISTS).explode().drop_nulls().unique().sort(), kin=pl.col("parents").n_unique())
    )
    repeated = groups.filter(pl.col("place").is_duplicated()).sort("place", maintain_order=True)
    # Where names serve as ids, two districts of one name must not pass for islands.
    namesakes = groups.filter(pl.col("kin") > 1, pl.col("place") == pl.col("name"))
    if repeated.height or namesakes.height:
        one, other = pl.concat([repeated, namesakes.head(1), namesakes.head(1)]).head(2).rows(named=True)
        raise InputError(
            f'{where}: the id "{one["place"]}" is repeated, for "{one["name"]}" ({one["country"]}) and '
            f'"{other["name"]}" ({other["country"]}). Set `id` under [provinces] to a property that differs for every '
            "province."
        )
    merged = [
        shapes[rows[0]] if len(rows) == 1 else shapely.union_all(shapes[rows]) for rows in groups["rows"].to_list()
    ]
    return groups.drop("rows", "kin"), np.array(merged, dtype=object)


def _with_shipped_names(described: pl.DataFrame, shapes: Shapes) -> pl.DataFrame:
    """Adds what the shipped province under each outline is called: as a district's parent, or as its other names."""
    rows = described.rows(named=True)
    under = natural_earth().table[shipped_province_near(shapely.point_on_surface(shapes))]
    for row, shipped in zip(rows, under.select("name", "country", "aliases", "codes").rows(named=True), strict=True):
        names = [shipped["name"], *shipped["aliases"]] if shipped["country"] == row["country"] else []
        same = [name for name in names if name_key(name) == name_key(row["name"])]
        # GADM's GeoJSON has no spaces.
        if re.search("[a-z][A-Z]", row["name"]) and re.fullmatch(r"[A-Z\d]{3}\.[\d._]+", row["place"]):
            row["name"] = same[0] if same else re.sub("(?<=[a-z])(?=[A-Z])", " ", row["name"])
        is_parent = not row["parents"] or set(map(name_key, names)) & set(map(name_key, row["parents"]))
        if row["depth"] > 1 and names and is_parent:
            row["parents"] = sorted({*row["parents"], *names, *shipped["codes"]})
        elif row["depth"] == 1 and same:
            row["aliases"] = sorted({*row["aliases"], *names, *shipped["codes"]})
    return pl.DataFrame(rows, described.schema)


def _with_the_rest(where: str, own: Places) -> Places:
    rest = natural_earth().table.filter(~pl.col("country").is_in(own.table["country"].implode()))
    if (taken := own.table.join(rest, "place")).height:
        place, name, country = taken.select("place", "name_right", "country_right").row(0)
        raise InputError(
            f'{where}: the id "{place}" is also that of {name}, a shipped province of {countries.name(country)}. '
            "Set `id` under [provinces] to another property, or check `country`."
        )
    return with_neighbours(Places.of(pl.concat([own.table, rest])))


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
                raise swapped(where)
            raise InputError(
                f"{where}: the outlines of {countries.name(country)} lie far from it, around latitude "
                f"{np.median(own[:, 1]):.0f}, longitude {np.median(own[:, 0]):.0f}. Check their projection, and "
                "`country` under [provinces]."
            )


def _check_overlaps(where: str, described: pl.DataFrame, shapes: Shapes) -> None:
    """An outline at a time, since all the pairs of a heap of outlines would fill the memory."""
    tree, ids = shapely.STRtree(shapes), described["place"].to_list()
    owners, areas = described["country"].rank("dense").to_numpy(), shapely.area(shapes)
    step = len(shapes) // 200 + 1
    if sum(len(tree.query(shape)) for shape in shapes[::step]) * step > MOST_PAIRS * max(len(shapes), 1000):
        raise InputError(
            f"{where}: the {len(shapes):,} outlines overlap in heaps, which provinces do not. Keep the outlines of "
            "one depth. For areas that overlap, use [sites]."
        )
    for one, shape in enumerate(shapes):
        # Two countries may both claim some ground. An event there goes to the province of the one it is filed under.
        others = np.sort(tree.query(shape))
        others = others[(others > one) & (owners[others] == owners[one])]
        shares = shapely.area(shapely.intersection(shape, shapes[others])) / np.minimum(areas[one], areas[others])
        if len(wide := np.flatnonzero(shares > LARGEST_OVERLAP)):
            raise InputError(
                f'{where}: the outlines "{ids[one]}" and "{ids[others[wide[0]]]}" overlap, on {shares[wide[0]]:.0%} of '
                "the smaller. Keep the outlines of one depth, or cut one out of the other. For areas that overlap, use "
                "[sites]."
            )
