"""What `opta.core` promises its callers, beyond the list of matches."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import ndimage

from opta import core
from support import brute

IMAGE = brute.texture(np.random.default_rng(0), (120, 130), 2.5)
TEMPLATE = IMAGE[30:61, 40:65]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"template": np.full((9, 9), 0.1)}, "flat"),
        ({"template": np.random.default_rng(0).random((121, 9))}, "too large.*9 x 121"),
        ({"template": np.stack([TEMPLATE] * 2)}, "2 band.*has 1"),
        ({"template": TEMPLATE * np.nan}, "no valid pixel"),
        ({"template": TEMPLATE[0]}, "template"),
        ({"image": "scene.tif"}, "image"),
        ({"valid": np.ones((3, 3), bool)}, "mask"),
        ({"threshold": 80}, "threshold.*80"),
        ({"threshold": np.nan}, "threshold"),
        ({"limit": 0}, "limit"),
        ({"method": "sad"}, "method.*'sad'"),
        ({"angles": "0:360:0.1", "scales": "1:2:9"}, "angle"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(core.OptaError, match=cause):
        core.find(**{"image": IMAGE, "template": TEMPLATE, **arguments})


def test_many_templates_give_one_result_each_in_order():
    places = [(5, 90, 30, 20), (70, 3, 12, 40), (5, 90, 30, 20), (44, 50, 25, 25)]
    templates = [IMAGE[row : row + high, col : col + wide] for row, col, high, wide in places]
    results = core.find_many(IMAGE, templates, limit=1)
    assert [(m.row, m.col, *m.shape) for r in results for m in r.matches] == places
    assert core.find_many(IMAGE, []) == []


def test_a_grey_template_is_compared_with_the_grey_of_a_colour_image():
    colour = brute.texture(np.random.default_rng(1), (3, 50, 60))
    (match,) = core.find(colour, colour.mean(axis=0)[10:25, 20:35], 0.99).matches
    assert (match.row, match.col, match.score) == (10, 20, pytest.approx(1))


@pytest.mark.parametrize("shift", [(0.3, -0.2), (-0.4, 0.1)])
def test_the_offsets_lead_to_the_sub_pixel_peak(shift):
    (match,) = core.find(ndimage.shift(IMAGE, shift), TEMPLATE, limit=1).matches
    found = match.row + match.row_offset - 30, match.col + match.col_offset - 40
    assert found == pytest.approx(shift, abs=0.08)


def test_the_shares_tell_what_was_scored_and_skipped():
    valid = np.ones(IMAGE.shape, bool)
    valid[100, 100] = False
    everything = core.find(IMAGE, TEMPLATE, method="fft", valid=valid)
    assert (everything.eliminated, everything.skipped) == (0, 20 * 25)
    assert core.find(IMAGE, TEMPLATE, method="egs", valid=valid).eliminated > 0.8


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    core.find(IMAGE, TEMPLATE, tile_size=30, progress=shares.append)
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1
    threads = threading.active_count()
    with pytest.raises(core.Cancelled):
        core.find(IMAGE, TEMPLATE, tile_size=30, threads=2, progress=lambda share: share > 0)
    assert threading.active_count() == threads


def test_the_inputs_are_left_as_they_were():
    image, template = IMAGE.astype(np.float32), TEMPLATE.copy()
    image.flags.writeable = template.flags.writeable = False
    for method in ("auto", "fft", "lowpass", "tea", "egs", "opta"):
        assert core.find(image[::-1].T, template[::-1].T, method=method).matches[0].row == 40


def test_importing_the_core_loads_neither_gdal_nor_qgis():
    code = "import sys, opta.core; print({'osgeo', 'qgis'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=os.sep, check=True)
    assert done.stdout.strip() == b"set()"
