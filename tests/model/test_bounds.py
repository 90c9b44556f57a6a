import numpy as np
import pytest

from sisr_core.model.bounds import Exempt, hold


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("shape", "scale"), [((3, 5), 1), ((40, 53), 2.5), ((90, 70), 16)])
def test_holding_a_bound_keeps_the_sum(shape, scale, sign, dtype):
    plane = sign * np.random.default_rng(0).normal(3.2, 1, shape).astype(dtype)
    held = plane.copy()
    hold(held, 2 * sign, sign, scale)
    assert (sign * plane).min() < 2 == (sign * held).min().round(5)
    assert held.sum() == pytest.approx(plane.sum(), rel=1e-5)


def test_a_pixel_borrows_only_nearby_and_an_exempt_one_not_at_all():
    plane, exempt = np.ones((20, 40), np.float32), np.zeros((20, 40), bool)
    plane[10, [16, 35]], exempt[10, 35] = -1, True
    hold(plane, 0, 1, 2, Exempt(exempt, np.arange(20), np.arange(40)))
    assert plane[10, [16, 35]] == pytest.approx([0, -1], abs=1e-6)
    assert np.count_nonzero(plane[8:13, 14:19] < 1) == 25 == np.count_nonzero(plane < 1) - 1
    np.testing.assert_allclose(plane[8:13, 14:19], plane[8:13, 14:19].T[::-1], atol=1e-6)
