"""Where inside its country each row is, and how precisely that is known. Nothing here consults a map."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.source_settings import Target
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.tables.distinct import translate
from tocsin.tables.numbers import parse_degrees

PLACE = ("latitude", "longitude", "province", "precision", "district", "parent")

PRECISION_CODES: dict[str, Mapping[str, str]] = {
    # UCDP: 3 is a district, 5 a river, road or vague region, 7 international waters or airspace.
    "where_prec": {"1": "point", "2": "point", "3": "point", "4": "province", "5": "region"}
    | dict.fromkeys("67", "country"),
    # ACLED: 3 is a large region, for which its capital stands.
    "geo_precision": {"1": "point", "2": "point", "3": "province"},
    "ActionGeo_Type": {"0": "country", "1": "country", "2": "province", "3": "point", "4": "point", "5": "province"},
    # The Global Terrorism Database.
    "specificity": {"1": "point", "2": "point", "3": "point", "4": "province", "5": "region"},
}
"""By the publisher's column, which tables derived from its files keep. A region counts if its province is named."""

_NAMES = ("province", "district", "parent")
_NO_PROVINCE = re.compile(r"unknown|unspecified|not specified|nationwide|national|countrywide", re.IGNORECASE)
_FEWEST_SWAPPED_SHARE = 0.01


def whereabouts(
    rows: Rows,
    latitude: str | None,
    longitude: str | None,
    province: pl.Series,
    stated: pl.Series | None = None,
    *,
    district: pl.Series | None = None,
    parent: pl.Series | None = None,
) -> dict[str, pl.Series]:
    """The columns of `PLACE`, and `bad_point`: the coordinates as written, where they cannot be used.

    `stated` is the precision that the publisher gives. It is lowered to what the row's cells support. `parent` is the
    division above `province`, where that is a lower one than the first.
    """
    north, east = rows.text(*filter(None, [latitude])), rows.text(*filter(None, [longitude]))
    cells = pl.DataFrame(
        {
            "north": north,
            "east": east,
            "latitude": parse_degrees(north, "NS"),
            "longitude": parse_degrees(east, "EW"),
            **{
                key: rows.text() if names is None else translate(plain_code(names), _province_named, pl.String)
                for key, names in zip(_NAMES, (province, district, parent), strict=True)
            },
            "stated": _coded_precision(rows) if stated is None else stated,
        }
    )
    _refuse_swapped(rows, cells, latitude, longitude)
    y, x, is_named = pl.col("latitude"), pl.col("longitude"), pl.coalesce("province", "district").is_not_null()
    # Geocoders write (0, 0), which is open sea, for a place that they did not find.
    is_point = ((y.abs() <= 90) & (x.abs() <= 180) & ((y != 0) | (x != 0))).fill_null(False)
    claim = pl.col("stated").fill_null("point")
    precision = (
        pl.when((claim == "point") & is_point)
        .then(pl.lit("point"))
        .when(((claim != "country") & is_named) | ((claim == "province") & is_point))
        .then(pl.lit("province"))
        .otherwise(pl.lit("country"))
    )
    is_written = pl.col("north").is_not_null() | pl.col("east").is_not_null()
    return cells.select(
        # A country's centre or capital stands in for a place that is unknown, and must not be taken for it.
        *(pl.when(is_point & (precision != "country")).then(axis) for axis in (y, x)),
        *(pl.when(precision != "country").then(name) for name in _NAMES),
        precision=precision,
        bad_point=pl.when(is_written & ~is_point).then(pl.format("({}, {})", *_or_blank("north", "east"))),
    ).to_dict()


def named_whereabouts(rows: Rows) -> dict[str, pl.Series]:
    """ICEWS and POLECAT give every event a point, and show its precision by which names they leave blank."""
    table, province = rows.table, rows.text("Province")
    stated = None
    if table.find("City"):
        is_local = rows.text("City").is_not_null() | rows.text("District").is_not_null()
        stated = pl.select(pl.when(is_local).then(pl.lit("point")).otherwise(pl.lit("region"))).to_series()
    return whereabouts(rows, "Latitude", "Longitude", province, stated)


def note_bad_points(rows: pl.DataFrame, ledger: Ledger) -> None:
    if (bad := rows.drop_nulls("bad_point")).height:
        ledger.tally(
            "A row whose coordinates are (0, 0), out of range or unreadable counts only for its country and any "
            "province that it names",
            bad,
            "bad_point",
        )


def require_places(located: pl.DataFrame, files: str, targets: Sequence[Target]) -> None:
    precisions = set(located["precision"].unique())
    for target in targets if precisions else ():
        if precisions.isdisjoint(needed := LEVELS[target.level].precisions):
            other = ' or columns = { province = "..." }' if "province" in needed else ""
            raise InputError(
                f'{files}: no row says where in its country it is, as closely as the target "{target.name}" needs for '
                f'level = "{target.level}". If the files have such columns, name them on the source "{target.source}": '
                f'columns = {{ latitude = "...", longitude = "..." }}{other}. Coordinates are degrees, such as -8.5.'
            )


def _coded_precision(rows: Rows) -> pl.Series:
    for column, meanings in PRECISION_CODES.items():
        if rows.table.find(column):
            return translate(plain_code(rows.text(column)), meanings.get, pl.String)
    return rows.text()


def _province_named(text: str) -> str | None:
    return None if _NO_PROVINCE.fullmatch(text) else text


def _or_blank(*columns: str) -> list[pl.Expr]:
    return [pl.col(column).fill_null("blank") for column in columns]


def _refuse_swapped(rows: Rows, cells: pl.DataFrame, latitude: str | None, longitude: str | None) -> None:
    """Only a longitude passes 90. Where neither does, it takes a map to see a swap."""
    too_far = (
        cells["latitude"].abs().is_between(90, 180, closed="right") & (cells["longitude"].abs() <= 90)
    ).arg_true()
    fewest = max(min(2, cells.height), _FEWEST_SWAPPED_SHARE * cells.height)
    if len(too_far) >= fewest and len(too_far) > (cells["longitude"].abs() > 90).sum():
        raise rows.table.error(
            too_far[0],
            latitude,
            f"{cells['north'][too_far[0]]} is no latitude, and {len(too_far):,} rows are like it. It seems that "
            f'"{latitude}" and "{longitude}" are swapped. Exchange them in the header, or in the source\'s columns.',
        )
