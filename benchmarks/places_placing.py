"""How well events are placed: beside UCDP's own cells, PRIO-GRID's land and Natural Earth's full outlines.

    python benchmarks/places_placing.py data --natural-earth ne_10m_admin_1_states_provinces_lakes.shp

`data` holds outlook.toml, and may hold UCDP files in samples/ and PRIO-GRID's cells in reference/priogrid_2014.csv.gz.
"""

import argparse
import io
import runpy
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import shapely
from comparing import print_table

from tocsin.places import Places, cell_number, land_cells, natural_earth
from tocsin.places.placing import place_rows
from tocsin.schemas.config import load_config
from tocsin.sources import load_source, locate

Share = tuple[str, int, int]


def beside_ucdp(folder: Path) -> Iterator[Share]:
    columns, tables = ("latitude", "longitude", "priogrid_gid"), []
    for path in sorted([*folder.glob("GED*"), *folder.glob("ucdp*")]):
        file = path
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                file = io.BytesIO(archive.read(next(name for name in archive.namelist() if name.endswith(".csv"))))
        tables.append(pl.read_csv(file, infer_schema=False).select(pl.col(columns).cast(pl.Float64, strict=False)))
    if tables:
        latitude, longitude, cell = pl.concat(tables).drop_nulls().to_numpy().T
        yield "Events with UCDP's cell number", (cell_number(latitude, longitude) == cell).sum(), len(cell)


def beside_prio_grid(path: Path) -> Iterator[Share]:
    if path.exists():
        theirs = pl.read_csv(path, infer_schema=False)["gid"]
        yield (
            "PRIO-GRID's land cells among ours",
            theirs.is_in(land_cells().table["place"].implode()).sum(),
            len(theirs),
        )


def of_events(path: Path, shapefile: Path | None) -> Iterator[Share]:
    config = load_config(path)
    target = next(target for target in config.targets if target.level == "province")
    source = config.source(target.source)
    with tempfile.TemporaryDirectory() as downloads:
        data = load_source(source, locate(source, config.folder, Path(downloads)), [target])
    events = data.located.filter(variable="events")
    counts, provinces = events["value"].cast(pl.Int64), place_rows(events, natural_earth())["place"]
    for name, found in (("province", provinces), ("cell", place_rows(events, land_cells())["place"])):
        yield f"Events that get a {name}", counts.filter(found.is_not_null()).sum(), counts.sum()
    if shapefile:
        script = runpy.run_path(str(Path(__file__).resolve().parents[1] / ".ci" / "build_places.py"))
        records, shapes = script["read"](shapefile)
        outlines = script["describe"](records).select("place", outline=pl.Series(list(shapely.to_wkb(shapes))))
        full = Places(natural_earth().table.update(outlines, on="place"))
        same = place_rows(events, full)["place"].eq_missing(provinces)
        yield "Events in the province that the full outlines give", counts.filter(same).sum(), counts.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--natural-earth", type=Path)
    given = parser.parse_args()
    shares = [
        *beside_ucdp(given.data / "samples"),
        *beside_prio_grid(given.data / "reference" / "priogrid_2014.csv.gz"),
        *of_events(given.data / "outlook.toml", given.natural_earth),
    ]
    rows = [(name, f"{part:,}", f"{whole:,}", f"{part / whole:.2%}") for name, part, whole in shares]
    print_table(
        f"{len(natural_earth()):,} provinces and {len(land_cells()):,} cells", ["", "Number", "Of", "Share"], rows
    )


if __name__ == "__main__":
    main()
