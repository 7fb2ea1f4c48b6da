"""Outputs that appear whole or not at all, and never in place of an input."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Union

from ..core.errors import OptaError
from . import geopackage
from .disk import require_room_after
from .gdal_calls import one_line
from .inputs import Inputs

PathName = Union[str, "os.PathLike[str]"]

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx")
_SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm")
# Below this, a write that failed is taken to have filled the disk.
_FULL_DISK_BYTES = 1 << 20


@dataclass
class _Staged:
    path: Path
    scratch: Path  # A folder beside `path`, so that moving is a rename.
    layers: list[str] = field(default_factory=list)

    @property
    def draft(self) -> Path:
        return self.scratch / "new" / self.path.name

    @property
    def replaced(self) -> Path:
        """Where earlier files wait until all of the new ones are in place."""
        return self.scratch / "old"

    def clean_up(self, keep_replaced: bool) -> None:
        """An earlier file that could not be moved back is never deleted."""
        is_stranded = keep_replaced and any(self.replaced.glob("*"))
        shutil.rmtree(self.draft.parent if is_stranded else self.scratch, ignore_errors=True)


class Outputs:
    """The files of one job, moved into place together when the `with` block ends without error.

    `inputs` are paths, GDAL names or QGIS sources such as "path|layername=x".
    """

    def __init__(self, inputs: Iterable[PathName | None] = (), overwrite: bool = False) -> None:
        self._inputs = Inputs(os.fspath(name) for name in inputs if name)
        self._overwrite = overwrite
        self._staged: list[_Staged] = []

    def stage(self, path: PathName) -> Path:
        """Where to write what is to become `path`. Sidecars written beside it go along."""
        destination = _destination(path)
        self._require_unclaimed(destination)
        self._require_replaceable(destination)
        return self._add(destination).draft

    def stage_layer(self, path: PathName, layer: str) -> Path:
        """The GeoPackage in which to write what is to become a layer of `path`."""
        destination = _destination(path)
        staged = next((s for s in self._staged if s.layers and _same(s.path, destination)), None)
        if staged is None:
            self._require_unclaimed(destination)
        elif layer.lower() in map(str.lower, staged.layers):
            raise OptaError(f"Two outputs would both be the layer {layer} of {destination}.")
        self._require_replaceable_layer(destination, layer)
        staged = staged or self._add(destination)
        staged.layers.append(layer)
        return staged.draft

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        is_published = False
        try:
            if error is None:
                self._publish()
                is_published = True
            elif isinstance(error, (OSError, OptaError)):
                self._explain(error)
        finally:
            while self._staged:
                self._staged.pop().clean_up(keep_replaced=not is_published)

    def _require_unclaimed(self, path: Path) -> None:
        for staged in self._staged:
            if any(_same(a, b) for a in _family(path) for b in _family(staged.path)):
                raise OptaError(f"Two outputs would both be written to {path}.")

    def _require_replaceable(self, path: Path) -> None:
        for member in _family(path):
            if self._inputs.holds(member):
                raise OptaError(f"{member} is an input, or part of one; choose another output.")
        for member in _family(path) if _is_shapefile(path) else [path]:
            if member.exists() and not self._overwrite:
                raise OptaError(f"{member} already exists; use --overwrite to replace it.")

    def _require_replaceable_layer(self, path: Path, layer: str) -> None:
        if not geopackage.is_geopackage(path):
            self._require_replaceable(path)
            return
        vectors, rasters = geopackage.table_names(path)
        subject = f"The layer {layer} of {path}"
        if layer.lower() in rasters:
            raise OptaError(f"{subject} is a raster; choose another output.")
        if layer.lower() in self._inputs.layers_read(path, vectors, bool(rasters)):
            raise OptaError(f"{subject} is an input; choose another output.")
        if layer.lower() in vectors and not self._overwrite:
            raise OptaError(f"{subject} already exists; use --overwrite to replace it.")

    def _add(self, path: Path) -> _Staged:
        try:
            staged = _Staged(path, Path(tempfile.mkdtemp(prefix=".opta-", dir=path.parent)))
            self._staged.append(staged)
            staged.draft.parent.mkdir()
            staged.replaced.mkdir()
        except OSError as error:
            raise _write_error(f"in the folder {path.parent}", error) from None
        return staged

    def _publish(self) -> None:
        written = [s for s in self._staged if s.draft.exists()]
        for staged in written:  # The work was long: something may have appeared meanwhile.
            for layer in staged.layers:
                self._require_replaceable_layer(staged.path, layer)
            if not staged.layers:
                self._require_replaceable(staged.path)
        merged = [s for s in written if s.layers and geopackage.is_geopackage(s.path)]
        with ExitStack() as undo:
            with ExitStack() as transactions:
                for staged in merged:
                    transactions.enter_context(geopackage.merging(staged.draft, staged.path))
                for staged in written:
                    if staged not in merged:
                        _move_into_place(staged, undo)
            undo.pop_all()

    def _explain(self, error: OSError | OptaError) -> None:
        """Raises a failed write again, in terms of the output and not of its draft."""
        for staged in self._staged:
            is_named = staged.scratch.name in str(error)
            if isinstance(error, OSError):
                if is_named:
                    raise _write_error(staged.path, error) from None
            elif is_named:
                if shutil.disk_usage(staged.scratch).free < _FULL_DISK_BYTES:
                    raise OptaError(f"Cannot write {staged.path}: the disk is full.") from None
                message = str(error).replace(str(staged.draft.parent), str(staged.path.parent))
                raise OptaError(message) from None
        if self._staged and getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _write_error("the output", error) from None


def _destination(name: PathName) -> Path:
    """The file that a name stands for, through any links, if it can be written."""
    path = Path(os.path.realpath(name))
    try:
        if not path.parent.is_dir():
            raise OptaError(f"Cannot write {name}: the folder {path.parent} does not exist.")
        if path.exists() and not path.is_file():
            raise OptaError(f"Cannot write {name}: it is a folder or a device, not a file.")
        if path.exists() and not os.access(path, os.W_OK):
            raise OptaError(f"Cannot write {name}: it is read-only.")
    except OSError as error:
        raise _write_error(name, error) from None
    return path


def _is_shapefile(path: Path) -> bool:
    return path.suffix.lower() == ".shp"


def _family(path: Path) -> list[Path]:
    """A file and those that would be read along with it."""
    if _is_shapefile(path):
        return [path, *map(path.with_suffix, _SHAPEFILE_PARTS)]
    return [path, *(path.with_name(path.name + ending) for ending in _SIDECARS)]


def _same(first: Path, second: Path) -> bool:
    # Names that differ in case alone are one file on most Windows and macOS disks.
    return str(first).casefold() == str(second).casefold()


def _move_into_place(staged: _Staged, undo: ExitStack) -> None:
    drafts = sorted(staged.draft.parent.iterdir(), key=lambda draft: draft == staged.draft)
    arrivals = [(draft, staged.path.with_name(draft.name)) for draft in drafts]
    # Stale sidecars go too, or an old index or overview would be used with the new file.
    replaced = dict.fromkeys([*_family(staged.path), *(path for _, path in arrivals)])
    departures = [(p, staged.replaced / p.name) for p in replaced if os.path.isfile(p)]
    try:
        for draft in drafts:
            require_room_after(draft)
            with open(draft, "rb+") as file:  # Some disks admit only now that they are full.
                os.fsync(file.fileno())
        for source, target in departures + arrivals:
            undo.callback(_move_back, target, source)
            os.replace(source, target)
    except OSError as error:
        raise _write_error(staged.path, error) from None


def _move_back(moved: Path, origin: Path) -> None:
    if os.path.lexists(moved) and not os.path.lexists(origin):
        try:
            os.replace(moved, origin)
        except OSError as error:
            raise _write_error(
                f"{origin} (the earlier {origin.name} is now {moved})", error
            ) from None


def _write_error(target: object, error: Exception) -> OptaError:
    return OptaError(
        one_line(f"Cannot write {target}", getattr(error, "strerror", "") or str(error))
    )
