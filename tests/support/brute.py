"""The definition of a match, written as plainly as possible and apart from the product."""

import numpy as np
from scipy import ndimage


def score_map(image, template, valid=None, mask=None, min_valid=1.0):
    """Float64 ZNCC of every window; minus infinity where it has no score."""
    image = np.asarray(image).reshape(-1, *np.shape(image)[-2:])
    template = np.asarray(template, float).reshape(-1, *np.shape(template)[-2:])
    precision = float(np.finfo(image.dtype if image.dtype.kind == "f" else float).eps)
    image = image.astype(float)
    valid = np.isfinite(image).all(axis=0) & (True if valid is None else valid)
    high, wide = template.shape[1:]
    mask = np.ones((high, wide), bool) if mask is None else mask
    scores = np.full((image.shape[1] - high + 1, image.shape[2] - wide + 1), -np.inf)
    for row, col in np.ndindex(scores.shape):
        used = mask & valid[row : row + high, col : col + wide]
        if used.sum() < max(min_valid * mask.sum() - 1e-9, 2):
            continue
        window, wanted = image[:, row : row + high, col : col + wide][:, used], template[:, used]
        if not (np.ptp(window, axis=1).any() and np.ptp(wanted, axis=1).any()):
            continue
        a, b = (values - values.mean(axis=1, keepdims=True) for values in (window, wanted))
        if (a * a).sum() > precision**2 * (window * window).sum():
            scores[row, col] = (a * b).sum() / np.linalg.norm(a) / np.linalg.norm(b)
    return scores.round(12)


def peaks(scores, threshold):
    best_around = ndimage.maximum_filter(scores, 3, mode="constant", cval=-np.inf)
    found = np.argwhere((scores >= threshold) & (scores >= best_around)).tolist()
    return [(row, col, scores[row, col]) for row, col in found]


def matches(score_maps, masks, threshold, limit=None, overlap=0.3):
    """(row, col, score, variant) of the matches, given a score map and a mask for each variant."""
    ranked = sorted(
        (-score, row, col, variant)
        for variant, scores in enumerate(score_maps)
        for row, col, score in peaks(scores, threshold)
    )
    kept, covers = [], []
    for score, row, col, variant in ranked:
        cover = set(map(tuple, (np.argwhere(masks[variant]) + (row, col)).tolist()))
        shares = ((len(cover & other), len(cover) + len(other)) for other in covers)
        if all(shared / (total - shared) <= overlap for shared, total in shares):
            kept.append((row, col, -score, variant))
            covers.append(cover)
            if len(kept) == limit:
                break
    return kept


def assert_same(found, expected):
    assert [(m.row, m.col) for m in found] == [match[:2] for match in expected]
    np.testing.assert_allclose([m.score for m in found], [m[2] for m in expected], atol=1e-9)


def texture(random, shape, smoothness=1.5):
    """Random ground of unit deviation, smooth along the last two axes."""
    sigma = [0] * (len(shape) - 2) + [smoothness] * 2
    ground = ndimage.gaussian_filter(random.normal(size=shape), sigma)
    return (ground - ground.mean()) / ground.std()
