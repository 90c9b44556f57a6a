"""Make the README's picture, from photographs that scikit-image ships.

python docs/make_before_after.py
"""

from pathlib import Path

import numpy as np
from skimage import data

from sisr_core import degrade, upscale
from sisr_core.evaluation.sheet import Row, write_sheet

truth = data.camera()[:510, :510]
small = degrade(truth, 3, blur="gaussian:0.4")
crop = np.s_[None, 96:224, 204:332]
panels = {
    "input": upscale(small, 3, method="nearest")[crop],
    "bicubic": upscale(small, 3, method="bicubic")[crop],
    "sisr, with no settings": upscale(small, 3)[crop],
}
target = Path(__file__).with_name("images") / "before-after.png"
write_sheet(target, [Row("enlarged three times", panels)], overwrite=True)
