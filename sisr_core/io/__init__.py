"""Image files, read and written window by window, with their axes, calibration and mask."""

from sisr_core.io.georeference import ControlPoint, Georeference
from sisr_core.io.image import Image, open_image
from sisr_core.io.metadata import Channel, Dimension, Metadata
from sisr_core.io.reader import Thermal
from sisr_core.io.target import check_target, is_zarr_target
from sisr_core.io.writing import write_image
from sisr_core.io.zarr_sink import ZarrSink

__all__ = [
    "Channel",
    "ControlPoint",
    "Dimension",
    "Georeference",
    "Image",
    "Metadata",
    "Thermal",
    "ZarrSink",
    "check_target",
    "is_zarr_target",
    "open_image",
    "write_image",
]
