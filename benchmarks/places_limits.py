"""What hostile outlines and a raster of the whole world cost. Each case runs in a process of its own.

python benchmarks/places_limits.py
"""

import json
import resource
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from tocsin.places import natural_earth
from tocsin.places.own_outlines import read_provinces
from tocsin.places.population import population_of
from tocsin.places.sites import read_sites
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Population, Provinces, Sites

CASES = {
    "20,000 overlapping provinces": lambda folder: read_provinces(Provinces(path="heap.geojson"), folder),
    "The same as sites": lambda folder: read_sites(Sites(path="heap.geojson"), folder),
    "An archive that expands a thousandfold": lambda folder: read_provinces(Provinces(path="small.zip"), folder),
    "The world's provinces from a raster of 933 million pixels": lambda folder: population_of(
        natural_earth(), [folder / "world.tif"], Population(path="world.tif")
    ),
}


def write_files(folder):
    import rasterio

    centres = np.random.default_rng(0).uniform([-4, 14], [-3, 15], (20_000, 2))
    features = [
        {"type": "Feature", "properties": {"id": number, "country": "MLI"}, "geometry": shape.__geo_interface__}
        for number, shape in enumerate(shapely.buffer(shapely.points(centres), 1, quad_segs=4))
    ]
    (folder / "heap.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with zipfile.ZipFile(folder / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.geojson", b"[" + b"[]," * 63_000_000)
    where = {"crs": "EPSG:4326", "transform": rasterio.Affine(1 / 120, 0, -180, 0, -1 / 120, 90)}
    layout = {"dtype": "float32", "compress": "zstd", "zstd_level": 1, "tiled": True}
    with rasterio.open(folder / "world.tif", "w", "GTiff", 43_200, 21_600, 1, **where, **layout) as raster:
        for top in range(0, 21_600, 256):
            rows = min(256, 21_600 - top)
            raster.write(np.ones((rows, 43_200), "float32"), 1, window=((top, top + rows), (0, 43_200)))


def measure(case, folder):
    try:
        CASES[case](Path(folder))
        result = "Read"
    except InputError:
        result = "Refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"| {case} | {result} | {time.process_time():.0f} | {peak:.2f} |")


def main():
    print("| Case | Result | CPU seconds | Peak GB |\n|---|---|---|---|", flush=True)
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, __file__, "write", folder], check=True)
        for case in CASES:
            subprocess.run([sys.executable, __file__, case, folder], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case ["write", folder]:
            write_files(Path(folder))
        case [case, folder]:
            measure(case, folder)
