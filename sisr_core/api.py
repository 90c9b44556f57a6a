"""The library's functions: thin, over the pipeline."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, DTypeLike

from sisr_core.errors import ParameterError, SisrWarning
from sisr_core.model.blur import Blur
from sisr_core.pipeline.graph import Pipeline
from sisr_core.pipeline.plan import LAYERS, RESIDUAL
from sisr_core.pipeline.report import Report
from sisr_core.tiling.job import Progress
from sisr_core.tiling.memory import ArrayRun, Result

if TYPE_CHECKING:
    from sisr_core.io import Thermal

_Path = str | os.PathLike[str]


def upscale(
    image: Any,
    scale: float,
    *,
    method: str = "auto",
    blur: str | ArrayLike = "auto",
    noise: float | str = "auto",
    align: str = "center",
    channel_axis: int | None = None,
    color: str = "auto",
    nodata: float | None = None,
    dtype: DTypeLike | None = None,
    tile: int | None = None,
    params: Mapping[str, Any] | None = None,
) -> Any:
    """Enlarge an image so that, degraded again, it gives back the input within the noise.

    Parameters
    ----------
    image
        A NumPy array, masked or not, or a dask array, which gives a lazy result. The last two axes
        other than ``channel_axis`` are Y and X; the others are stacks.
    scale
        Above 1, up to 16. A side of n becomes round(n · scale).
    method
        ``"auto"``, or a name that ``sisr methods`` lists.
    blur
        ``"auto"``, ``"bicubic"``, ``"box"``, ``"none"``, ``"gaussian:0.4"`` (σ in input pixels),
        ``"mtf:0.3"`` (the response at Nyquist), or a 2-D PSF on the output grid.
    noise
        ``"auto"``, or a standard deviation in the image's units.
    align
        ``"center"``: input and output cover the same area. ``"corner"``: input pixel i sits on
        output pixel scale · i.
    color
        ``"luma"`` solves Y and enlarges Cb and Cr, ``"bands"`` solves every channel, and ``"auto"``
        is luma for three channels of uint8.
    nodata
        The value that marks gaps. NaN, Inf and masked pixels always do.
    dtype
        The result's type; by default the input's. Integers are rounded and saturate.
    tile
        The side of a tile in input pixels; by default the method's choice.
    params
        The method's own parameters, or ``{"preset": name}``.

    Warns
    -----
    SisrWarning
        If the result, degraded again, lies too far from the input.

    Examples
    --------
    >>> from skimage import data
    >>> upscale(data.camera(), 2, method="hqs").shape
    (1024, 1024)
    """
    pipeline = Pipeline.standard(
        scale,
        method=method,
        blur=blur,
        noise=noise,
        align=align,
        color=color,
        dtype=dtype,
        params=params,
    )
    run = ArrayRun(pipeline, image, channel_axis, nodata, tile)
    if run.lazy:
        return run.deferred()
    result = run.run()
    _warn(result.report)
    return result.image


def upscale_with_report(
    image: Any,
    scale: float,
    *,
    channel_axis: int | None = None,
    nodata: float | None = None,
    tile: int | None = None,
    residual: bool = False,
    layers: bool = False,
    **options: Any,
) -> Result:
    """`upscale`, with what it chose and estimated; see `run_pipeline` for the rest."""
    run = ArrayRun(Pipeline.standard(scale, **options), image, channel_axis, nodata, tile)
    return run.run(residual=residual, layers=layers)


def degrade(
    image: Any,
    scale: float,
    *,
    blur: str | ArrayLike | Blur = "bicubic",
    noise: float = 0.0,
    align: str = "center",
    channel_axis: int | None = None,
    seed: int | None = None,
) -> Any:
    """Blur, sample and add Gaussian noise, as a sensor would: the model that `upscale` inverts.

    A side of n becomes round(n / scale), and the type stays. The arguments are those of `upscale`.
    """
    seeded = {} if seed is None else {"seed": seed}
    pipeline = Pipeline.degrading(scale, blur=blur, noise=noise, align=align, **seeded)
    run = ArrayRun(pipeline, image, channel_axis, None, None)
    return run.deferred() if run.lazy else run.run().image


def run_pipeline(
    pipeline: Pipeline,
    image: Any,
    *,
    channel_axis: int | None = None,
    nodata: float | None = None,
    tile: int | None = None,
    residual: bool = False,
    layers: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run any pipeline on an array. Warnings are in the result's report, and are not raised.

    A dask array is surveyed at once and its results stay lazy, so its report has no consistency.

    Parameters
    ----------
    residual, layers
        Also return the residual map, and the method's intermediate pictures.
    workers
        The number of threads; by default one a core.
    progress
        Called with a phase's name, the pixels done and their total. It may raise to stop the run.
    """
    run = ArrayRun(pipeline, image, channel_axis, nodata, tile)
    return run.run(residual=residual, layers=layers, workers=workers, progress=progress)


def upscale_file(
    source: _Path,
    target: _Path,
    scale: float | None = None,
    *,
    pipeline: Pipeline | None = None,
    channel_axis: int | None = None,
    nodata: float | None = None,
    tile: int | None = None,
    series: int | None = None,
    thermal: Thermal = "auto",
    cog: bool | None = None,
    stretch: bool = False,
    residual: _Path | None = None,
    layers: _Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Upscale a file of any size, window by window, keeping its coordinates and calibration.

    The target appears whole or not at all, in the format that its name stands for.

    Parameters
    ----------
    options
        ``method``, ``blur``, ``noise``, ``align``, ``color``, ``dtype`` and ``params``, as for
        `upscale`. With ``scale``, they override those of ``pipeline``.
    channel_axis
        For a ``.npy`` file, which does not name its axes.
    nodata
        Overrides the file's own.
    series, thermal
        Which image of a file with several; the ``"counts"`` or the ``"visible"`` picture of a FLIR.
    cog
        Write a cloud-optimised GeoTIFF; by default, if the source is one.
    stretch
        Map the bulk of the values onto the range of an integer ``dtype``, for display.
    residual, layers
        Further files, for the residual map and the method's intermediate pictures.
    resume
        Go on from an interrupted run with the same input and settings.
    workers, scheduler
        The number of threads, or a dask.distributed scheduler. A current client is used too.
    progress
        As for `run_pipeline`.
    """
    from sisr_core import io
    from sisr_core.pipeline.sampling import display_range
    from sisr_core.tiling.arrays import checked_nodata
    from sisr_core.tiling.files import Execution, FileRun

    if pipeline is not None:
        pipeline = pipeline.with_options(scale=scale, **options)
    elif scale is not None:
        pipeline = Pipeline.standard(scale, **options)
    else:
        raise ParameterError("give a scale or a pipeline")
    extras = {
        name: Path(p) for name, p in ((RESIDUAL, residual), (LAYERS, layers)) if p is not None
    }
    how = Execution(tile, workers, scheduler, overwrite, resume, cog, progress)
    with io.open_image(
        source,
        series=series,
        thermal=thermal,
        target=Path(target),
        nodata=checked_nodata(nodata),
        channel_axis=channel_axis,
    ) as image:
        if stretch:
            pipeline = pipeline.with_options(stretch=display_range(image))
        report = FileRun(pipeline, image, Path(target), extras, how).run()
    _warn(report)
    return report


def _warn(report: Report) -> None:
    for message in report.warnings:
        warnings.warn(message, SisrWarning, stacklevel=3)
