"""Sizes past which a search is refused instead of running out of memory or time."""

MAX_TEMPLATE_SIDE_PX = 2048
# Angles times scales, for one template.
MAX_VARIANTS = 5000
# Over all templates and variants; each pixel and band takes eight bytes.
MAX_TEMPLATE_VALUES = 250_000_000
# Peaks at or above the threshold, counted before overlapping ones are dropped.
MAX_PEAKS = 5_000_000
MAX_GROUP_SIDE = 31
