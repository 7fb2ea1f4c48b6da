import math
import random

import pytest

from opta.core.errors import OptaError
from opta.core.limits import MAX_VARIANTS
from opta.core.ranges import angles_for, scales_for

SHAPE = (32, 32)
WORDS = "0 1 2 9 -20 360 720 0.5 .1 -0 1e-320 1e8 1e400 nan inf 0,5 \N{MINUS SIGN}5 ٣ 1_0 x \n"


@pytest.mark.parametrize(
    ("parse", "text", "expected"),
    [
        (angles_for, "0:360:90", (0, 90, 180, 270)),
        (angles_for, "0:720:180", (0, 180)),
        (angles_for, " -20 : 20 : 10 ", (-20, -10, 0, 10)),
        (angles_for, "45", (45,)),
        (scales_for, "0.5:2:3", (0.5, 1, 2)),
        (scales_for, "1:1", (1,)),
        (scales_for, "", (1,)),
    ],
)
def test_ranges_mean_what_they_say(parse, text, expected):
    assert parse(text, SHAPE) == pytest.approx(expected)


@pytest.mark.parametrize("parse", [angles_for, scales_for])
def test_any_text_gives_distinct_numbers_or_one_line(parse):
    generator, words, read = random.Random(0), [*WORDS.split(" "), ""], 0
    for _ in range(4000):
        text = ":".join(generator.choices(words, k=generator.randint(1, 4)))
        try:
            values = parse(text, SHAPE)
        except OptaError as error:
            assert "\n" not in str(error), text
        else:
            assert 0 < len(set(values)) == len(values) <= MAX_VARIANTS, text
            assert all(map(math.isfinite, values)), text
            read += 1
    assert 200 < read < 3000


@pytest.mark.parametrize("text", ["0.5:2", "0.7:1.9", "1.3:0.6"])
def test_a_default_count_of_scales_keeps_the_ends_and_the_own_size(text):
    first, last = map(float, text.split(":"))
    scales = scales_for(text, (27, 27))
    assert (scales[0], scales[-1]) == (first, last)
    assert 1 in scales
