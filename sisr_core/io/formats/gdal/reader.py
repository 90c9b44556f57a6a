"""Reading whatever GDAL opens: GeoTIFF, COG, VRT, JPEG 2000 and the rest."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.enums import MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import RasterioIOError
from rasterio.session import DummySession

from sisr_core.io.failures import Unreadable, missing_part
from sisr_core.io.formats.gdal import names, parts
from sisr_core.io.formats.gdal.header import with_header
from sisr_core.io.formats.gdal.swath import array_names
from sisr_core.io.formats.thermal.text import NO_GRID
from sisr_core.io.formats.tiff.tags import is_photo
from sisr_core.io.image.bits import ceiling_of
from sisr_core.io.image.blocks import pixel_bytes
from sisr_core.io.image.metadata import Metadata
from sisr_core.io.reading.cache import BlockCache
from sisr_core.io.reading.limits import check_decoded_size, check_layout
from sisr_core.io.reading.reader import Reader, Request
from sisr_core.io.reading.sidecars import world_files
from sisr_core.io.writing.facts import facts
from sisr_core.model.grid import Array, Window
from sisr_core.places import GdalName
from sisr_core.plugin.format import Fact
from sisr_core.plugin.tiles import Frame, Layout, Tile
from sisr_core.remote.faults import one_line
from sisr_core.remote.file import RemoteFile

if TYPE_CHECKING:
    from sisr_core.io.formats.gdal.remote import Bridge

_CACHE_BYTES = 32 << 20
# Two rows of the tiles of all a Sentinel-2 product's bands, so that none is decoded twice.
_ROOMY_CACHE_BYTES = 448 << 20
_SURE_SIGNATURE = re.compile(rb"II[*+]\0|MM\0[*+]|\0\0\0\x0cjP|\xffO\xffQ|CDF[\1\2]|GIF8|NITF|<VRT")
_ONE_FILE = re.compile(rb"II[*+]\0|MM\0[*+]|\0\0\0\x0cjP")
_SIDECAR_FACTS = {
    Fact.GEOREFERENCE,
    Fact.RPCS,
    Fact.MASK,
    Fact.NODATA,
    Fact.NAMES,
    Fact.QUANTITY,
    Fact.CATEGORIES,
    Fact.BAND_TAGS,
}


class _CacheLimit:
    """Holds GDAL's one cache, by default 5% of all memory, small while sisr uses it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wanted: list[int] = []
        self._before = 0

    @contextmanager
    def __call__(self, size: int = _CACHE_BYTES) -> Iterator[None]:
        with self._lock:
            if not self._wanted:
                self._before = get_gdal_config("GDAL_CACHEMAX")
            self._wanted.append(size)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(size)
                self._apply()

    def _apply(self) -> None:
        wanted = max(self._wanted, default=self._before)
        set_gdal_config("GDAL_CACHEMAX", min(self._before, wanted))


small_cache = _CacheLimit()


def _room(request: Request) -> int:
    return _ROOMY_CACHE_BYTES if request.options.roomy else _CACHE_BYTES


def open_reader(request: Request) -> Reader:
    request.resources.enter_context(small_cache(_room(request)))
    if isinstance(request.place, GdalName):
        return _reader(request, request.place.text, None)
    if request.remote and (reader := _streamed(request, request.remote)):
        return reader
    if request.remote:
        request.remote.local(beside=names.companions(request.remote.url))
    return _reader(request, names.main_name(request, str(request.path)), None)


def _streamed(request: Request, file: RemoteFile) -> Reader | None:
    """An image at a URL, unless it has to be downloaded.

    GDAL reads netCDF only from a disk. And rasterio 1.4 misreports the end of a file that Python
    gives it, so that world files, .prj files and some formats of text would come out empty.
    """
    from sisr_core.io.formats.gdal.remote import Bridge

    alone = bool(_ONE_FILE.match(head := _head(request)))
    if not (alone or head.lstrip().startswith((b"<VRT", b"ENVI")) or names.recognize(request)):
        return None
    bridge = Bridge(file, alone=alone)
    request.resources.callback(bridge.close)
    reader = bridge.run(lambda: _reader(request, names.main_name(request, bridge.name), bridge))
    unplaced = alone and not reader.metadata.georeference and world_files(file.url)
    return None if unplaced or reader.metadata.format == "EHdr" else reader


def _reader(request: Request, name: str, bridge: Bridge | None) -> Reader:
    path = request.path if isinstance(request.place, GdalName) else Path(name)
    resources = bridge.resources if bridge else request.resources
    dataset = resources.enter_context(closing(_open(name, request)))
    request.parts += parts.member_files(dataset, path)
    inner = [text for key, text in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    index = request.choose(names.series_names(inner, name) or [""])
    if inner and (index or not dataset.count):
        dataset = resources.enter_context(closing(_open(inner[index], request)))
    # Outside an Env, which belongs to one thread, GDAL prints its warnings.
    with rasterio.Env():
        _layout(dataset)  # Refuses what has no bands, or is too large.
        parts.check_complete(dataset, path, bridge.size if bridge else None)
        document, driver = parts.outline(dataset), dataset.driver
        if absent := parts.drop_absent_bands(document) if driver == "SENTINEL2" else []:
            outlined = _open(ElementTree.tostring(document, "unicode"), request)
            dataset = resources.enter_context(closing(outlined))
        layout = _layout(dataset)
        if {"X_DATASET", "Y_DATASET"} <= set(arrays := dataset.tags(ns="GEOLOCATION")):
            request.parts += filter(Path.is_file, map(Path, array_names(arrays, path)))
        coverage = parts.Coverage(document)
        bare = not layout.masked and layout.alpha is None and set(dataset.nodatavals) == {None}
        holes = driver == "VRT" and bare and coverage.has_holes(layout.shape)
        layout = replace(layout, masked=layout.masked or holes)
        # A row of windows may touch two rows of blocks. With less room, each is decoded again.
        height, width = dataset.block_shapes[0]
        rows = 2 * height * (layout.shape[1] + width) * pixel_bytes(layout)
        if rows < 2 * _CACHE_BYTES:
            resources.enter_context(small_cache(rows))
        windows = _Windows(dataset, layout, coverage if holes else None, bridge, _room(request))
        reader = with_header(Reader(layout, Metadata(), windows.read), dataset, document, path)
    reader = reader.without(*(f"the band {name}, whose file is missing" for name in absent))
    metadata = replace(reader.metadata, format=driver) if absent else reader.metadata
    if layout.nodata is None and set(dataset.nodatavals) != {None}:
        # Bands that differ in their nodata say so as a netCDF would; see `evidence`.
        channels = (
            one if value is None else replace(one, tags={**one.tags, "_FillValue": repr(value)})
            for one, value in zip(metadata.channels, dataset.nodatavals, strict=True)
        )
        metadata = replace(metadata, channels=tuple(channels))
    photo = is_photo(layout, metadata) and not metadata.georeference
    layout = replace(layout, photo=photo, classes=bool(metadata.palette))
    notices = ("the parts of the mosaic that no source covers are gaps",) * holes
    if layout.masked and layout.channels > 1 and not dataset.mask_flag_enums[0]:
        notices += ("each band has a mask of its own; an output masks what any of them does",)
    return replace(reader, layout=layout, metadata=metadata, notices=reader.notices + notices)


def with_sidecars(reader: Reader, request: Request) -> Reader:
    """An image as GDAL sees it, if the files beside it say more than it does itself."""
    series, own = request.series_names, reader.metadata
    try:
        placed = open_reader(replace(request, options=replace(request.options, series=None)))
    except Unreadable:
        return reader.without("the files beside it")
    more = set(facts(placed.layout, placed.metadata)) - set(facts(reader.layout, own))
    if not more & _SIDECAR_FACTS:  # A GIS leaves mere statistics beside anything that it has shown.
        return reader
    if (
        reader.layout.frames
        or (len(series) > 1 and request.choose(series))
        or placed.layout.channels < len(reader.layout.colors) > 3
    ):
        return reader.without("the files beside it, which describe only its first page")
    metadata, _ = placed.metadata.without_tags(re.compile("^EXIF_|^TIFFTAG_IMAGEDESCRIPTION"))
    kept = {name: getattr(own, name) for name in ("exif", "xmp", "icc", "dpi", "rows", "columns")}
    metadata = replace(metadata, tags={**own.tags, **metadata.tags}, **kept)
    return replace(placed, metadata=metadata).without(
        *reader.left_out or (), *own.native_names or ()
    )


def _open(name: str, request: Request) -> Any:
    try:
        return rasterio.open(name)
    except RasterioIOError as error:
        if isinstance(request.place, GdalName):
            raise Unreadable(_wrong_name(request.place, error)) from error
        if _head(request) and (inside := names.members(request)):
            example = f"/vsizip/{'/vsicurl/' * bool(request.remote)}{request.place}/{inside[0]}"
            raise Unreadable(
                f"it is a zip archive; name an image in it, as in {example}"
            ) from error
        if request.location.suffix.lower() in (".csv", ".tsv"):
            raise Unreadable(NO_GRID) from error
        if "not recognized as" in str(error):
            cause = "it is not an image of a known format"
        elif "No such file" in str(error):
            raise missing_part(one_line(error)) from error
        elif _SURE_SIGNATURE.match(_head(request)):
            raise
        else:  # GDAL guesses at some formats from a name or a few bytes.
            cause = f"it is not an image of a format that GDAL can open ({one_line(error)})"
        raise Unreadable(f"{cause}; convert it to TIFF or PNG") from error


def _wrong_name(name: GdalName, error: Exception) -> str:
    if name.file is None and re.search("No such file|does not exist", str(error)):
        return "there is no such file; check the path"
    hint = (
        f"`sisr info {name.file}` lists what it holds"
        if name.before[0] != "/" and name.file
        else "check the name"
    )
    return f"GDAL finds no image under this name ({one_line(error)}); {hint}"


def _head(request: Request) -> bytes:
    if names.is_folder(request):
        return b""
    with request.open() as file:
        return file.read(16)


class _Windows:
    """Reads one dataset for several threads, which GDAL itself does not allow."""

    def __init__(
        self,
        dataset: Any,
        layout: Layout,
        coverage: parts.Coverage | None,
        bridge: Bridge | None,
        room: int,
    ):
        self._dataset, self._layout, self._coverage = dataset, layout, coverage
        self._lock, self._bridge = threading.Lock(), bridge
        stored = dataset.block_shapes[0]
        check_decoded_size(stored[0] * stored[1] * pixel_bytes(layout))
        # GDAL caches tiles well. But one row of windows over wide strips, or one window over huge
        # blocks, overflows its cache, and then every window decodes all of them again.
        thin = stored[1] >= layout.shape[1] > 1024
        large = stored[0] * stored[1] * pixel_bytes(layout) > room // 8
        self._read = BlockCache(layout, stored, self._load).read if thin or large else self._load

    def read(self, frame: Frame, window: Window) -> Tile:
        values = self._read("values", window)
        if self._coverage:
            return Tile(values, window, np.broadcast_to(self._coverage.of(window), values.shape))
        return Tile(values, window, self._read("mask", window) if self._layout.masked else None)

    def _load(self, kind: str, window: Window) -> Array:
        if self._bridge:
            if kind == "values":
                self._bridge.fetch_tiles(self._dataset, window)
            return self._bridge.run(lambda: self._decode(kind, window))
        # Without a session, rasterio would make one of boto3's each time that AWS's keys are set.
        with self._lock, rasterio.Env(session=DummySession()):
            return self._decode(kind, window)

    def _decode(self, kind: str, window: Window) -> Array:
        dataset = self._dataset
        area = (window.top, window.bottom), (window.left, window.right)
        if kind == "mask":
            return np.asarray(dataset.read_masks(window=area) > 0)
        if len(set(dataset.dtypes)) == 1:
            return np.asarray(dataset.read(window=area))
        return np.stack([dataset.read(band, window=area) for band in dataset.indexes])


def _layout(dataset: Any) -> Layout:
    if not dataset.count:
        raise Unreadable("it holds no raster bands; name an image")
    dtype = np.result_type(*("complex64" if "complex" in name else name for name in dataset.dtypes))
    layout = Layout(dataset.shape, dtype, dataset.count)
    check_layout(layout)
    roles = [role.name for role in dataset.colorinterp]
    shared = len({repr(value) for value in dataset.nodatavals}) == 1
    nodata = dataset.nodata if shared else None
    if nodata is not None and dtype.kind == "f":
        # The tag is text, and often has more or fewer digits than the pixels.
        nodata = float(dtype.type(nodata))
    flags = dataset.mask_flag_enums[0]
    own_mask = not flags or (MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags)
    return replace(
        layout,
        nodata=nodata,
        alpha=roles.index("alpha") if "alpha" in roles and len(roles) > 1 else None,
        masked=own_mask,
        ceiling=ceiling_of(dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS"), dtype),
    )
