"""Options that several commands share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sisr_core.errors import ParameterError

if TYPE_CHECKING:
    from sisr_core.pipeline.graph import Pipeline

BLURS = "bicubic, box, none, gaussian:SIGMA (input pixels), mtf:RESPONSE, or a PSF's image file"


def _text(metavar: str, help_: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help_, show_default=False)


Scale = Annotated[float | None, _text("S", "The factor: above 1, up to 16.", "--scale", "-s")]
Method = Annotated[
    str | None, _text("NAME", "auto (default), or one of `sisr methods`.", "--method", "-m")
]
Methods = Annotated[
    list[str] | None, _text("NAME", "Methods: repeat the flag, or use commas.", "--method", "-m")
]
Blur = Annotated[str | None, _text("BLUR", f"auto (default), {BLURS}.", "--blur")]
Noise = Annotated[
    str | None, _text("SIGMA", "auto (default), or a deviation in the image's units.", "--noise")
]
Align = Annotated[
    str | None, _text("HOW", "center (default), or corner as after x[::s, ::s].", "--align")
]
Color = Annotated[
    str | None, _text("MODE", "luma, bands, or auto (default): luma for photographs.", "--color")
]
Dtype = Annotated[
    str | None, _text("TYPE", "The result's type; the input's by default.", "--dtype")
]
Params = Annotated[
    list[str] | None,
    _text("KEY=VALUE", "A parameter of the method, or preset=NAME. Repeatable.", "--param", "-p"),
]
Nodata = Annotated[
    float | None, _text("VALUE", "The value that marks gaps; overrides the file's.", "--nodata")
]
ChannelAxis = Annotated[
    int | None, _text("N", "The axis of a .npy file that holds channels.", "--channel-axis")
]
Series = Annotated[
    int | None, _text("N", "Which image of a file that holds several, from 0.", "--series")
]
Thermal = Annotated[
    str, _text("WHICH", "Of a FLIR JPEG: counts, visible, or auto (default).", "--thermal")
]
Sheet = Annotated[Path | None, _text("FILE.png", "Also write a sheet of crops.", "--sheet")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def read_blur(text: str | None) -> Any:
    """A blur's specification as it is, or the PSF in a file."""
    named = ("auto", "bicubic", "box", "none", "gaussian", "mtf")
    if text is None or text.partition(":")[0].strip().lower() in named:
        return text
    if not (os.path.lexists(text) or Path(text).suffix[1:].isalpha()):
        return text
    from sisr_core import io
    from sisr_core.model.blur import MAX_PSF_SIDE
    from sisr_core.model.grid import Window

    with io.open_image(text) as image:
        layout = image.layout
        if layout.channels > 1 or layout.pixels > MAX_PSF_SIDE**2 or set(layout.frames) - {1}:
            raise ParameterError(f"{text}: a PSF is one grey plane, up to {MAX_PSF_SIDE} a side")
        return image.read((0,) * len(layout.frames), Window.whole(layout.shape)).values[0]


def read_methods(lists: list[str] | None) -> list[str]:
    return [name.strip() for names in lists or () for name in names.split(",") if name.strip()]


def read_params(pairs: list[str] | None) -> dict[str, str] | None:
    for pair in pairs or ():
        if "=" not in pair:
            raise ParameterError(f"--param takes KEY=VALUE, not {pair!r}")
    parts = (pair.split("=", 1) for pair in pairs or ())
    return {key.strip(): value.strip() for key, value in parts} or None


def build_pipeline(
    file: Path | None, scale: float | None, blur: str | None, params: list[str] | None, **rest: Any
) -> Pipeline:
    """The pipeline in a file, or else the standard one, with the flags that were given."""
    if file is None and scale is None:
        raise ParameterError("give --scale, as in --scale 2, or a pipeline file")
    from sisr_core.pipeline.graph import Pipeline

    options = {"blur": read_blur(blur), "params": read_params(params), **rest}
    if file is not None:
        return Pipeline.load(file).with_options(scale=scale, **options)
    assert scale is not None
    return Pipeline.standard(scale, **options)
