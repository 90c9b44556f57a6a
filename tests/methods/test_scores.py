"""Each method's PSNR on scikit-image's camera, so that no part of a method can go unnoticed.

A score that moves either way fails. If a change means to move it, put the new score here and in
docs/results.md. `PYTHONPATH=tests python tests/methods/test_scores.py` prints the table.
"""

import pytest

from pictures import camera, score
from sisr_core.plugin import registry

CASES = {"clean": {}, "noisy": {"blur": "gaussian:0.45", "noise": 4}}
SCORES = {
    "ahf": (27.135, 25.923),
    "ahf:paper": (24.946, 24.327),
    "bicubic": (25.739, 24.517),
    "hqs": (27.101, 25.984),
    "hqs:paper": (26.956, 25.715),
    "lanczos": (26.162, 24.847),
    "nearest": (23.627, 23.147),
    "photon": (26.223, 25.503),
    "pia": (26.654, 25.713),
    "pia:paper": (26.716, 25.409),
    "reps": (27.921, 26.626),
    "reps:paper": (27.463, 26.433),
    "richardson-lucy": (26.276, 25.274),
    "selfsim": (27.855, 26.439),
    "sigmoid": (27.402, 26.080),
    "sigmoid:paper": (26.747, 25.519),
}
# Matches can flip with a processor's rounding, which moves reps by up to 0.07 dB. Pin the middle
# of the scores that it gets when noise of 0.0001 is added to the picture.
TOLERANCES = {"reps": 0.05, "selfsim": 0.04}


def measured(label):
    method, _, preset = label.partition(":")
    params = {"preset": preset} if preset else {}
    return tuple(score(method, camera(96, 120), 3, **case, **params) for case in CASES.values())


def labels():
    """Each method that needs no guide, with its defaults and with its paper's settings."""
    for name, method in sorted(registry().methods.items()):
        if not method.uses_guide:
            yield name
            yield from [f"{name}:paper"] * ("paper" in method.presets)


@pytest.mark.parametrize("label", SCORES)
def test_the_score_is_as_pinned(label):
    tolerance = TOLERANCES.get(label.partition(":")[0], 0.015)
    assert measured(label) == pytest.approx(SCORES[label], abs=tolerance)


def test_every_method_is_pinned():
    assert list(SCORES) == list(labels())


if __name__ == "__main__":
    for label in labels():
        print(f'    "{label}": ({", ".join(f"{value:.3f}" for value in measured(label))}),')
