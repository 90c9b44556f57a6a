import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from sisr_core.priors import average_patches, find_matches, find_matches_in, gather_patches


def levels(shape, count=4):
    """Few whole values make distances exact, and ties common."""
    return np.random.default_rng(0).integers(0, count, shape).astype(np.float32)


def by_brute_force(plane, reference, shape, radius):
    windows = sliding_window_view(plane, shape)
    top, left = divmod(reference, plane.shape[1])
    ranked = sorted(
        (np.mean((windows[y, x] - windows[top, left]) ** 2), y * plane.shape[1] + x)
        for y, x in np.ndindex(windows.shape[:2])
        if 0 < max(abs(y - top), abs(x - left)) <= radius
    )
    return [(0, reference), *ranked]


@pytest.mark.parametrize(
    ("shape", "size", "radius", "count", "found"),
    [
        ((23, 29), 6, 5, 12, 12),
        ((21, 45), 3, 19, 40, 40),
        ((9, 70), 2, 40, 70, 70),
        ((3, 40), 6, 4, 12, 5),
        ((40, 2), 4, 9, 8, 8),
        ((12, 12), 4, 0, 8, 1),
        ((12, 12), 4, 3, 1, 1),
        ((1, 1), 6, 5, 12, 1),
    ],
)
@pytest.mark.parametrize("values", [1, 2, 50])
def test_matches_are_the_nearest_with_ties_by_position(shape, size, radius, count, found, values):
    plane = levels(shape, values)
    matches = find_matches(plane, size=size, stride=7, radius=radius, count=count)
    assert matches.shape == (min(size, shape[0]), min(size, shape[1]))
    assert matches.positions.shape[1] == found
    for positions, distances in zip(matches.positions, matches.distances, strict=True):
        expected = by_brute_force(plane, positions[0], matches.shape, radius)[:found]
        assert positions.tolist() == [position for _, position in expected]
        np.testing.assert_allclose(distances, [distance for distance, _ in expected], rtol=1e-6)


def test_the_grid_lies_in_the_scene_and_reaches_the_borders():
    matches = find_matches(levels((14, 12)), size=4, stride=4, radius=2, count=2, origin=(5, 8))
    rows, columns = np.divmod(matches.positions[:, 0], 12)
    assert np.unique(rows).tolist() == [0, 3, 7, 10]
    assert np.unique(columns).tolist() == [0, 4, 8]


def test_patches_go_out_and_come_back():
    plane = levels((17, 22), 100)
    positions, distances, shape = find_matches(plane, size=5, stride=3, radius=4, count=6)
    patches = gather_patches(plane, positions, shape)
    np.testing.assert_allclose(np.mean((patches - patches[:, :1]) ** 2, axis=2), distances, 1e-5)
    np.testing.assert_allclose(average_patches(patches, positions, shape, 0 * plane), plane)


def test_overlaps_are_averaged_and_the_rest_is_kept():
    patches, plane = np.float32([[1, 1], [3, 3]]), np.full((1, 4), 9, np.float32)
    assert average_patches(patches, np.int32([0, 1]), (1, 2), plane).tolist() == [[1, 2, 3, 9]]


@pytest.mark.parametrize("position", [-1, 3, 12])
def test_a_patch_outside_the_plane_is_refused(position):
    with pytest.raises(ValueError, match="outside"):
        gather_patches(levels((4, 4)), np.int32([position]), (2, 2))


def test_a_stride_of_nothing_is_refused():
    with pytest.raises(ValueError, match="at least 1"):
        find_matches(levels((4, 4)), size=2, stride=0, radius=1, count=1)


def test_patches_are_found_in_another_plane():
    other = levels((30, 41), 100)
    plane = other[3:, 5:25]
    references, centers = np.int32([0, 7 * 20 + 9]), np.int32([0, 8 * 41 + 12])
    found = find_matches_in(other, centers, plane, references, shape=(4, 5), radius=5, count=3)
    assert found.positions[:, 0].tolist() == [3 * 41 + 5, 10 * 41 + 14]
    gaps = gather_patches(other, found.positions, (4, 5))
    gaps -= gather_patches(plane, references, (4, 5))[:, None]
    np.testing.assert_allclose(found.distances, np.mean(gaps**2, axis=2), rtol=1e-6)


def test_each_reference_needs_a_center():
    plane = levels((8, 8))
    with pytest.raises(ValueError, match="center"):
        find_matches_in(
            plane, np.int32([0]), plane, np.int32([0, 1]), shape=(2, 2), radius=1, count=1
        )
