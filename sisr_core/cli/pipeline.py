"""``sisr pipeline``"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sisr_core.cli import options as shared
from sisr_core.cli.console import print_json, say


def pipeline(
    file: Annotated[
        Path | None, Argument(metavar="[FILE.toml]", help="By default, the standard pipeline.")
    ] = None,
    scale: shared.Scale = None,
    method: shared.Method = None,
    blur: shared.Blur = None,
    noise: shared.Noise = None,
    params: shared.Params = None,
    align: shared.Align = None,
    color: shared.Color = None,
    dtype: shared.Dtype = None,
    save: Annotated[Path | None, Option(metavar="FILE.toml", help="Write it to a file.")] = None,
    overwrite: shared.Overwrite = False,
    json: shared.Json = False,
) -> None:
    """Check a pipeline and show it as TOML, ready to edit."""
    if file is None and scale is None:
        scale = 2
    graph = shared.build_pipeline(
        file, scale, blur, params, method=method, noise=noise, align=align, color=color, dtype=dtype
    )
    if save is not None:
        graph.save(save, overwrite=overwrite)
        say(f"{save}: {len(graph.nodes)} stages")
    if json:
        print_json(graph.to_dict())
    elif save is None:
        print(graph.to_toml(), end="")
