"""A scene larger than memory: stream a file, and compute one corner of a lazy array.

python examples/large_scene.py FOLDER
"""

import sys
from pathlib import Path

import dask.array as da
import numpy as np
import rasterio
from skimage import data

from sisr_core import upscale, upscale_file


def write_scene(path: Path) -> None:
    """A small stand-in for a satellite band, with a corner of nodata."""
    band = np.tile(data.moon().astype(np.uint16) * 40 + 1, (3, 3))
    band[:400, :600] = 0
    profile = {"width": 1536, "height": 1536, "count": 1, "dtype": "uint16", "nodata": 0}
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 6e6)}
    with rasterio.open(path, "w", compress="deflate", **profile, **place) as file:
        file.write(band, 1)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    source, target = folder / "scene.tif", folder / "scene_x2.tif"
    write_scene(source)

    # Memory does not grow with the scene. After an interrupt, add resume=True.
    print(upscale_file(source, target, 2, method="hqs", overwrite=True))
    with rasterio.open(target) as file:
        print(f"{target}: {file.width}x{file.height} pixels of {file.res[0]} m")

    # A dask array stays lazy: a slice costs the survey and the tiles under it.
    mosaic = da.tile(da.from_array(data.moon()), (60, 60))
    enlarged = upscale(mosaic, 2, method="hqs")
    print(f"a corner of {enlarged.shape} has the mean {enlarged[:500, :500].mean().compute():.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
