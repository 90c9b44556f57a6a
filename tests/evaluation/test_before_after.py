import numpy as np

from pictures import camera
from sisr_core import upscale
from sisr_core.engine import ArraySource
from sisr_core.evaluation.before_after import before_after


def test_a_gap_is_as_large_in_every_panel():
    image = camera(40, 40)
    image[20, 17] = np.nan
    result = upscale(image, 3, method="hqs")
    (row,) = before_after(ArraySource(image), ArraySource(result), "sisr", "center")
    assert [np.isnan(panel).sum() for panel in row.panels.values()] == [9, 9, 9]
