"""A scene cut into blocks, of which some are kept, prepared, from one search to the next."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable
from typing import Protocol

import numpy as np

from .block import Block, Reach
from .box import Box
from .errors import OptaError
from .memo import Memo
from .scene import ArrayScene, Scene

_BLOCK_SIDE_PX, _SMALLEST_SIDE_PX = 1400, 400
_KEPT_BYTES = 600 << 20
# Kept blocks are cut for template sizes in steps of this, so that the next template fits too.
_REACH_STEP_PX = 16


class Area(Protocol):
    """Where to search: windows lie in `box`, with their centre pixel `inside`."""

    @property
    def box(self) -> Box: ...

    def inside(self, box: Box) -> np.ndarray | None: ...


class Index:
    """An image that keeps its preparation, which makes later searches of it faster.

    It keeps about `memory_bytes` at most. The image must not change while it is in use.
    """

    def __init__(
        self,
        image: np.ndarray | Scene,
        valid: np.ndarray | None = None,
        memory_bytes: int = _KEPT_BYTES,
    ) -> None:
        self._scene: Scene = image if hasattr(image, "read") else ArrayScene(image, valid)  # type: ignore[assignment]
        self._memo = Memo(memory_bytes)
        self._memory_bytes = memory_bytes

    def _reading(self, scene: Scene) -> Index:
        """What this index has prepared, with another handle on the same pixels."""
        other = copy.copy(self)
        other._scene = scene
        return other


class Blocks:
    """The blocks of one search. Pickled, it leaves behind what the index keeps."""

    def __init__(
        self, index: Index, area: Area | None, reach: Reach, side: int | None, threads: int = 1
    ) -> None:
        self.scene, self.area = index._scene, area
        self.region = area.box if area else Box.of(self.scene.shape)
        self.memo = index._memo
        if index._memory_bytes:
            step = _REACH_STEP_PX
            (low, narrow), (high, wide) = reach
            reach = Reach(
                (max(low - low % step, 1), max(narrow - narrow % step, 1)),
                (high + -high % step, wide + -wide % step),
            )
        self.reach = reach
        self.boxes = self.region.split(*((side, side) if side else self._block_shape(threads)))
        # Were more blocks kept than fit, each would be dropped just before it is needed again.
        block_bytes = self.boxes[0].area * (24 * self.scene.band_count + 24)
        self._kept = set(self.boxes[: index._memory_bytes // block_bytes])

    def read(self, centres: Box) -> Block:
        """The block that answers for the windows centred in this box of the scene."""
        rows, cols = self.reach.largest
        box = centres.moved(-(rows // 2), -(cols // 2)).pixels((rows, cols)).grown(1)
        box = box.clipped(self.region)
        inside = self.area.inside(box) if self.area else None
        key: Hashable = box, centres, self.reach
        if centres in self._kept and inside is None:
            memo = self.memo.within(key)
        else:
            memo = Memo((64 << 20) + box.area * (40 * self.scene.band_count + 20))
        if inside is not None and not inside.any():
            pixels = _Pixels(np.broadcast_to(0, (self.scene.band_count, *box.shape)), None)
        else:
            pixels = memo.get("pixels", lambda: self._pixels(box))
        within = centres.moved(-box.top, -box.left)
        return Block(pixels.values, pixels.valid, inside, box[:2], within, self.reach, memo)

    def require_room(self, shape: tuple[int, int], subject: str) -> None:
        if self.region.windows(shape).area == 0:
            rows, cols = self.region.shape
            raise OptaError(
                f"{subject} is too large: it is {shape[1]} x {shape[0]} px, and the "
                f"{'search area' if self.area else 'scene'} only {cols} x {rows} px."
            )

    def is_empty(self, box: Box) -> bool:
        """Whether the scene knows, without reading it, that the box holds nothing."""
        return hasattr(self.scene, "is_empty") and self.scene.is_empty(box)

    def _pixels(self, box: Box) -> _Pixels:
        if not self.is_empty(box):
            return _Pixels(*self.scene.read(box))
        value, valid = self.scene.read(Box.of((1, 1), box.top, box.left))
        return _Pixels(
            np.broadcast_to(value, (len(value), *box.shape)),
            None if valid is None else np.broadcast_to(valid, box.shape),
        )

    def _block_shape(self, threads: int) -> tuple[int, int]:
        """Equal blocks and, where they are few, as many for each thread."""
        side = _BLOCK_SIDE_PX / math.sqrt(max(self.scene.band_count / 3, 1))
        lengths, reach = np.maximum(self.region.shape, 1), np.array(self.reach.largest)
        counts = np.ceil(lengths / np.maximum(side, 2 * reach))
        for fewer in (counts - (0, 1), counts - (1, 0)):  # Longer blocks, but no larger.
            if fewer.prod() == threads > 1 and lengths.prod() <= threads * side**2:
                counts = fewer
        while counts.prod() % threads and counts.prod() < 4 * threads:
            axis = (lengths / counts).argmax()
            if lengths[axis] / (counts[axis] + 1) < max(_SMALLEST_SIDE_PX, 3 * reach[axis]):
                break
            counts[axis] += 1
        rows, cols = np.ceil(lengths / counts).astype(int).tolist()
        return rows, cols


class _Pixels:
    def __init__(self, values: np.ndarray, valid: np.ndarray | None) -> None:
        self.values, self.valid = values, valid
        self.nbytes = values.nbytes if any(values.strides[1:]) else 0
