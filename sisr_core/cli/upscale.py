"""``sisr upscale``"""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sisr_core.cli import options as shared
from sisr_core.cli.batch import plan_batch
from sisr_core.cli.console import print_json, say, say_about, say_findings
from sisr_core.cli.progress import progress_meter
from sisr_core.errors import ParameterError, SisrError

if TYPE_CHECKING:
    from sisr_core.pipeline.report import Report


def upscale(
    paths: Annotated[
        list[str],
        Argument(
            metavar="INPUT... OUTPUT", help="A file and a file; or files or folders, and a folder."
        ),
    ],
    scale: shared.Scale = None,
    method: shared.Method = None,
    blur: shared.Blur = None,
    noise: shared.Noise = None,
    params: shared.Params = None,
    pipeline: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Run this pipeline; flags override it.")
    ] = None,
    align: shared.Align = None,
    color: shared.Color = None,
    dtype: shared.Dtype = None,
    stretch: Annotated[
        bool, Option("--stretch", help="Map the values onto the range of --dtype, for display.")
    ] = False,
    nodata: shared.Nodata = None,
    channel_axis: shared.ChannelAxis = None,
    series: shared.Series = None,
    thermal: shared.Thermal = "auto",
    cog: Annotated[
        bool | None,
        Option("--cog/--no-cog", help="Cloud-optimised GeoTIFF; by default as the input."),
    ] = None,
    extension: Annotated[
        str | None, Option(metavar="EXT", help="In a batch: the outputs' format, such as tif.")
    ] = None,
    residual: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the input less the result degraded again."),
    ] = None,
    layers: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the method's intermediate pictures.")
    ] = None,
    sheet: shared.Sheet = None,
    tile: Annotated[int | None, Option(metavar="N", help="Tile side in input pixels.")] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads; one a core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from an interrupted run.")] = False,
    overwrite: shared.Overwrite = False,
    json: shared.Json = False,
) -> None:
    """Enlarge images, keeping their units, gaps and coordinates."""
    if len(paths) < 2:
        raise ParameterError("give an input and an output, as in: sisr upscale in.tif out.tif -s 2")
    graph = shared.build_pipeline(
        pipeline,
        scale,
        blur,
        params,
        method=method,
        noise=noise,
        align=align,
        color=color,
        dtype=dtype,
    )
    reading = {"nodata": nodata, "channel_axis": channel_axis, "series": series, "thermal": thermal}
    settings = {
        "pipeline": graph,
        "stretch": stretch,
        "cog": cog,
        "residual": residual,
        "layers": layers,
        "tile": tile,
        "workers": workers,
        "scheduler": scheduler,
        "resume": resume,
        "overwrite": overwrite,
    }
    batch = plan_batch(paths[:-1], paths[-1], extension)
    if batch is None:
        outcome = _one(Path(paths[0]), Path(paths[1]), reading, settings, sheet)
        if json:
            print_json(outcome)
        return
    if residual or layers or sheet:
        raise ParameterError("--residual, --layers and --sheet each name one file; give one input")
    batch.prepare()
    outcomes: list[dict[str, Any]] = []
    for source, target in batch.pairs:
        names = {"input": str(source), "output": str(target)}
        if resume and not overwrite and target.exists() and _made_by(target, source, graph):
            say(f"{target} is already done", "notice")
            outcomes.append({**names, "skipped": True})
            continue
        try:
            outcomes.append(_one(source, target, reading, settings, None))
        except SisrError as error:
            say_about(source, str(error), "error")
            outcomes.append({**names, "error": str(error)})
    failed = [Path(outcome["input"]).name for outcome in outcomes if "error" in outcome]
    listed = f": {', '.join(failed[:10])}{', ...' * (len(failed) > 10)}" if failed else ""
    say(f"{len(outcomes) - len(failed)} of {len(outcomes)} done, {len(failed)} failed{listed}")
    if json:
        print_json(outcomes)
    if failed:
        raise Exit(1)


def _made_by(target: Path, source: Path, pipeline: Any) -> bool:
    """Whether a finished output came from this pipeline, and after the input last changed."""
    from sisr_core import io
    from sisr_core.tiling.provenance import made_by

    try:
        with io.open_image(target) as image:
            newer = target.stat().st_mtime >= source.stat().st_mtime
            return newer and made_by(image.metadata.provenance, pipeline)
    except OSError:
        return False


def _one(
    source: Path,
    target: Path,
    reading: dict[str, Any],
    settings: dict[str, Any],
    sheet: Path | None,
) -> dict[str, Any]:
    from sisr_core.api import upscale_file
    from sisr_core.evaluation.sheet import check_sheet

    if sheet is not None:
        others = [source, target, settings["residual"], settings["layers"]]
        check_sheet(sheet, overwrite=settings["overwrite"], others=[p for p in others if p])
    started = time.perf_counter()
    with progress_meter() as progress:
        report = upscale_file(source, target, progress=progress, **reading, **settings)
        seconds = time.perf_counter() - started
        if sheet is not None:
            _write_sheet(sheet, source, target, reading, report, settings["overwrite"])
    say_findings(report, source)
    say(f"{target}: {report}, {seconds:.1f} s")
    return {"input": str(source), "output": str(target), **report.to_dict(), "seconds": seconds}


def _write_sheet(
    sheet: Path,
    source: Path,
    target: Path,
    reading: dict[str, Any],
    report: Report,
    overwrite: bool,
) -> None:
    from sisr_core import io
    from sisr_core.evaluation.before_after import before_after
    from sisr_core.evaluation.sheet import write_sheet

    with (
        io.open_image(source, target=target, **reading) as before,
        io.open_image(target, channel_axis=reading["channel_axis"]) as after,
    ):
        rows = before_after(before, after, f"sisr {report.method or ''}", report.align)
    write_sheet(sheet, rows, overwrite=overwrite)
