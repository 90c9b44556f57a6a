"""The same work on a dask.distributed cluster, whose workers write the Zarr chunks themselves.

    python examples/cluster.py FOLDER [SCHEDULER_ADDRESS]

Without an address it starts two worker processes on this machine.
"""

import sys
from pathlib import Path

from distributed import Client

from large_scene import write_scene
from sisr_core import upscale_file


def main(folder: Path, address: str | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "scene.tif"
    write_scene(source)
    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(address) if address else Client(host="127.0.0.1", **local):
        print(upscale_file(source, folder / "scene_x2.ome.zarr", 2, method="hqs", overwrite=True))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"), next(iter(sys.argv[2:]), None))
