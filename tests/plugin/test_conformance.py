import numpy as np
import pytest
from scipy import ndimage

from sisr_core.plugin import Layer, Method
from sisr_core.testing import check_method


class Sound(Method):
    name = "trial"

    def solve(self, problem):
        return self.spoil(problem.data_step(problem.interpolated()), problem)

    def spoil(self, plane, problem):
        return plane


class Cropped(Sound):
    def spoil(self, plane, problem):
        return plane[1:]


class Random(Sound):
    def spoil(self, plane, problem):
        return plane + np.random.default_rng().normal(0, 1e-5, plane.shape)


class Dim(Sound):
    def spoil(self, plane, problem):
        return plane * 0.9


class Clipped(Sound):
    def spoil(self, plane, problem):
        return plane.clip(0, 1)


class Shifted(Sound):
    def spoil(self, plane, problem):
        return ndimage.shift(plane, (0, 0.5), mode="nearest")


class Seamy(Sound):
    def halo(self, reach, scale):
        return 0

    def spoil(self, plane, problem):
        return 1.3 * plane - 0.3 * ndimage.gaussian_filter(plane, 8)


class Unpicklable(Sound):
    def survey(self, samples):
        return lambda: None


class Scribbler(Sound):
    def spoil(self, plane, problem):
        problem.observed[:] = 0
        return plane


class Boastful(Sound):
    layers = {"edges": Layer("never made")}  # noqa: RUF012


def test_a_sound_method_passes_without_being_installed():
    check_method(Sound)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Cropped, "shape: .* not an array of shape"),
        (Random, "determinism: .*seed"),
        (Dim, "gain and offset: the mean"),
        (Clipped, "do not clip"),
        (Shifted, "alignment: a spot moved 0.50"),
        (Seamy, r"halo: .*return more from halo\(\)"),
        (Unpicklable, "pickling: .*cluster"),
        (Scribbler, "wrote to problem.observed"),
        (Boastful, "no layer 'edges'"),
    ],
)
def test_a_broken_method_is_told_what_to_mend(method, message):
    with pytest.raises(AssertionError, match=message):
        check_method(method)
