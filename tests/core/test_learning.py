import pickle

import numpy as np
import pytest
from scipy import ndimage

from opta import core
from opta.core.chip import Chip
from opta.core.example import Example
from opta.core.learning import learn
from opta.core.progress import Progress
from opta.core.scene import ArrayScene

PLACES = [(row, col) for row in range(40, 300, 70) for col in range(40, 300, 70)]
RED, YELLOW = (1, 0.3, 0.2), (0.7, 0.7, 0.2)


def aircraft(angle=0, scale=1, wings=True):
    """61 x 61, drawn from its formula, so that no resampling of ours is trusted."""
    down, right = (np.indices((61, 61)) - 30) / scale
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    along, across = cos * right - sin * down, cos * down + sin * right
    parts = [(0, 10, 2), (-8, 1.5, 4), (3, 2, 9 if wings else 4)]
    return np.max([np.exp(-(((along - at) / a) ** 4) - (across / b) ** 4) for at, a, b in parts], 0)


def planted(objects, noise=0.03, ground=0.0):
    random = np.random.default_rng(1)
    bands = len(objects[0]) if objects[0].ndim == 3 else 1
    hills = ndimage.gaussian_filter(random.normal(size=(330, 330)), 7)
    image = random.normal(0, 1, (bands, 330, 330)) * noise + hills / hills.std() * ground
    for (row, col), pixels in zip(PLACES, objects):
        image[:, row - 30 : row + 31, col - 30 : col + 31] += pixels
    return image


def example(image, number, size=(27, 27), off=(0, 0), **fields):
    row, col = PLACES[number]
    outline = np.zeros((61, 61), bool)
    top, left = 30 + off[0] - size[0] // 2, 30 + off[1] - size[1] // 2
    outline[top : top + size[0], left : left + size[1]] = True
    around = Chip(image[:, row - 30 : row + 31, col - 30 : col + 31])
    return Example(around, outline, "aircraft", **fields)


def found(image, examples, whiten=True, checks=True, **poses):
    """The matches at the proposed threshold, by the number of their place; -1 for a false one."""
    learned = learn(examples, ArrayScene(image), whiten=whiten, checks=checks, **poses)
    matches = {}
    for match in core.find(image, learned, learned.threshold, **poses).matches:
        centre = np.add((match.row, match.col), (np.array(match.shape) - 1) / 2)
        distances = np.hypot(*(np.array(PLACES) - centre).T)
        number = int(distances.argmin())
        matches[number if distances.min() <= 3 and number not in matches else -1] = match
    return matches


def likeness(learned, truth):
    """The best correlation of the merged picture with the middle of a drawn object."""
    return core.find(truth, learned.preview.pixels, 0, limit=1).matches[0].score


def test_one_example_is_searched_as_it_is():
    image = planted([aircraft()])
    learned = learn([example(image, 0)], ArrayScene(image))
    assert np.array_equal(learned.chip.pixels, image[:, 27:54, 27:54])
    assert (learned.threshold, learned.check) == (None, None)


@pytest.mark.parametrize(("noise", "ground"), [(0, 0), (0.03, 0), (0.3, 0), (0.1, 0.3)])
@pytest.mark.parametrize("count", [2, 5])
def test_the_proposed_threshold_finds_all_copies_and_nothing_else(noise, ground, count):
    image = planted([aircraft()] * 16, noise, ground)
    assert set(found(image, [example(image, n) for n in range(count)])) == set(range(16))


def test_sloppy_boxes_are_aligned():
    image = planted([aircraft()] * 4)
    boxes = [((27, 27), (3, -2)), ((31, 25), (-3, 2)), ((25, 29), (0, 3)), ((29, 33), (1, -3))]
    examples = [example(image, n, *box) for n, box in enumerate(boxes)]
    assert likeness(learn(examples, ArrayScene(image)), aircraft()) > 0.99


def test_turned_examples_are_aligned_with_the_first():
    angles = [0, 70, 160, 250, 310, 40, 200, 120]
    image = planted([aircraft(angle) for angle in angles])
    matches = found(image, [example(image, n) for n in range(4)], angles=range(0, 360, 10))
    assert {number: match.angle for number, match in matches.items()} == dict(enumerate(angles))


def test_examples_of_other_sizes_are_brought_to_their_median():
    sizes = [0.7, 1, 1.4, 1, 1.4, 0.7]
    image = planted([aircraft(scale=size) for size in sizes])
    examples = [example(image, n, (side, side)) for n, side in enumerate((19, 27, 37))]
    matches = found(image, examples, scales=(0.7, 0.85, 1, 1.2, 1.4))
    assert {number: match.scale for number, match in matches.items()} == dict(enumerate(sizes))


def test_a_marked_match_is_turned_back_from_its_pose():
    image = planted([aircraft(), aircraft(90, 1.4), aircraft(90, 1.4)])
    marks = [example(image, n, (38, 38), angle=90, scale=1.4) for n in (1, 2)]
    learned = learn([example(image, 0), *marks], ArrayScene(image))
    assert learned.chip.shape == (27, 27)
    assert likeness(learned, aircraft()) > 0.97


def test_outlines_become_the_mask_and_nodata_stays_out():
    image = planted([aircraft()] * 3)
    disc = np.hypot(*(np.indices((61, 61)) - 30)) < 13.5
    pictures = [np.where(disc, example(image, n).surroundings.pixels, np.nan) for n in range(3)]
    examples = [Example(Chip(pixels, disc), disc, "aircraft") for pixels in pictures]
    assert np.array_equal(learn(examples, ArrayScene(image)).chip.mask, disc[17:44, 17:44])
    assert set(found(image, examples)) == {0, 1, 2}


def test_whitening_finds_objects_on_steep_ground():
    image = planted([aircraft()] * 16, noise=0.05, ground=0.6)
    examples = [example(image, n) for n in range(3)]

    def hits(whiten):
        learned = learn(examples, ArrayScene(image), whiten=whiten, checks=False)
        matches = core.find(image, learned, 0, limit=16).matches
        return sum(
            np.hypot(*(np.array(PLACES) - (m.row + 13, m.col + 13)).T).min() < 3 for m in matches
        )

    assert hits(True) == 16 > hits(False)


def test_the_checks_drop_faint_copies_and_other_colours():
    colours = [RED] * 4 + [YELLOW, np.multiply(RED, 0.3)]
    image = planted([np.multiply.outer(colour, aircraft()) for colour in colours], noise=0.01)
    examples = [example(image, n) for n in range(3)]
    assert set(found(image, examples, whiten=False, checks=False)) == set(range(6))
    assert set(found(image, examples, whiten=False)) == set(range(4))


def test_one_counter_example_drops_its_like():
    image = planted([aircraft()] * 4 + [aircraft(wings=False)] * 4)
    examples = [example(image, n) for n in range(2)]
    assert set(found(image, examples)) == set(range(8))
    assert set(found(image, [*examples, example(image, 4, wrong=True)])) == set(range(4))


def test_grey_examples_search_a_colour_scene():
    image = planted([np.multiply.outer(RED, aircraft())] * 4)
    grey = image.mean(axis=0, keepdims=True)
    assert set(found(image, [example(grey, 0), example(image, 1)])) == set(range(4))


@pytest.mark.parametrize("has_data", [True, False])
def test_a_huge_scene_is_sampled_in_a_few_small_reads(has_data):
    class Huge:
        shape, band_count, reads = (60000, 60000), 1, []

        def read(self, box):
            self.reads.append(box.area)
            if has_data:
                return np.random.default_rng(box.top).random((1, *box.shape)), None
            return np.full((1, *box.shape), np.nan), np.zeros(box.shape, bool)

    image = planted([aircraft()] * 2)
    learned = learn([example(image, 0), example(image, 1)], Huge())
    assert len(Huge.reads) < 10 and sum(Huge.reads) < 1e6
    assert core.find(image, learned, learned.threshold).matches[0].row == 27


def test_learning_is_repeatable_and_can_be_sent_to_a_worker():
    image = planted([aircraft()] * 4, ground=0.2)
    first, second = (learn([example(image, 0), example(image, 1)], ArrayScene(image)) for _ in "12")
    sent = pickle.loads(pickle.dumps(second))
    assert (
        core.find(image, sent, sent.threshold).matches
        == core.find(image, first, first.threshold).matches
    )


def test_unusable_examples_are_refused():
    image = planted([aircraft()], noise=0)
    two_bands = np.concatenate([image, image])
    for examples, cause in [
        ([example(image, 0, wrong=True)], "no right example"),
        ([example(image, 0), example(image, 5)], "is flat"),
        ([example(image, 0), example(two_bands, 0)], "has 2 band"),
    ]:
        with pytest.raises(core.OptaError, match=cause):
            learn(examples, ArrayScene(image))


def test_learning_can_be_cancelled():
    image = planted([aircraft()] * 2)
    with pytest.raises(core.Cancelled):
        learn(
            [example(image, 0)] * 2, ArrayScene(image), progress=Progress(lambda done: done > 0.5)
        )
