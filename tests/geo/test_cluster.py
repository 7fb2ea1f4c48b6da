import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from osgeo import gdal

from opta import geo
from opta.core.errors import Cancelled, OptaError
from opta.geo.shapes import Shape
from support.find_scenes import CORNERS, box_wkt, corners_of, find, write_planted
from support.rasters import read_raster


@contextmanager
def started(folder):
    """The address of a scheduler on loopback; its process, then those of its two workers."""
    distributed = pytest.importorskip("distributed")
    options = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file at"
    roles = ["scheduler --port 0", *["worker --nthreads 2 --no-nanny --local-directory ."] * 2]
    with ExitStack() as stack:
        processes = []
        for role in roles:
            command = [sys.executable, "-m", *f"distributed.cli.dask_{role} {options}".split()]
            processes.append(stack.enter_context(subprocess.Popen(command, cwd=folder)))
            stack.callback(processes[-1].kill)
        with distributed.Client(scheduler_file=folder / "at", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def paths(tmp_path, monkeypatch):
    """Relative to a folder that is not the workers', and searched in many blocks."""
    monkeypatch.setattr("opta.core.index._BLOCK_SIDE_PX", 64)
    monkeypatch.setattr("opta.geo.map_set._SMALL_BLOCK_PX", 100)
    monkeypatch.chdir(tmp_path)
    return [os.path.basename(path) for path in write_planted(tmp_path, shape=(300, 380))]


def assert_same(result, expected):
    assert len(expected.matches["score"]) > len(CORNERS)
    for name, values in expected.matches.items():
        np.testing.assert_array_equal(result.matches[name], values)


@pytest.mark.parametrize(
    "options",
    [
        {"limit": 9, "angles": "0:360:180"},
        {"method": "opta", "area": [Shape(box_wkt(0, 0, 200))]},
        {"examples": [Shape(box_wkt(*corner)) for corner in CORNERS[:2]], "independent": True},
    ],
)
def test_matches_and_maps_equal_the_local_ones(cluster, paths, options):
    local = find(*paths, threshold=0.3, score_map="local.tif", **options)
    remote = find(*paths, threshold=0.3, score_map="remote.tif", scheduler=cluster[0], **options)
    assert_same(remote, local)
    np.testing.assert_array_equal(read_raster("remote.tif"), read_raster("local.tif"))


def test_cancel_writes_nothing(cluster, paths):
    with pytest.raises(Cancelled):
        geo.find(geo.FindJob(*paths, "out.csv", scheduler=cluster[0]), lambda done: done > 0.3)
    assert sorted(os.listdir()) == paths


def test_a_raster_that_workers_cannot_see_is_named(cluster, paths):
    gdal.Translate("/vsimem/only_here.tif", paths[0])
    try:
        with pytest.raises(OptaError, match="only_here.*same path"):
            find("/vsimem/only_here.tif", paths[1], scheduler=cluster[0])
    finally:
        gdal.Unlink("/vsimem/only_here.tif")


def test_losing_a_worker_loses_nothing_and_losing_the_scheduler_is_named(paths, tmp_path_factory):
    with started(tmp_path_factory.mktemp("doomed")) as (address, (scheduler, worker, _)):
        job = geo.FindJob(*paths, threshold=0.3, scheduler=address)
        result = geo.find(job, lambda done: worker.kill() if 0.3 < done < 0.6 else None)
        assert worker.wait(5) != 0
        assert_same(result, find(*paths, threshold=0.3))
        with pytest.raises(OptaError, match=address):
            geo.find(job, lambda done: scheduler.kill() if 0.3 < done < 0.6 else None)


@pytest.mark.parametrize("is_listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(paths, monkeypatch, is_listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr("opta.geo.cluster._CONNECT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if is_listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(OptaError, match=f"Cannot reach the Dask scheduler {address}"):
            find(*paths, scheduler=address)


def test_without_dask_the_message_says_how_to_get_it(paths, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert corners_of(find(*paths)) == CORNERS
    with pytest.raises(OptaError, match="pip install distributed"):
        find(*paths, scheduler="unused")
