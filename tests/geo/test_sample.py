import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy import ndimage, signal, spatial

from opta.geo.examples import examples_from_shapes
from opta.geo.raster import Raster
from opta.geo.sample import write_sample
from opta.geo.shapes import read_shapes
from support.rasters import read_raster


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return write_sample(tmp_path_factory.mktemp("sample") / "new folder")


def zncc(image, template):
    centred = template - template.mean(axis=(1, 2), keepdims=True)
    size = template.shape[1:]
    valid = np.s_[:, size[0] // 2 : 1 - size[0] // 2, size[1] // 2 : 1 - size[1] // 2]
    mean, squares = (ndimage.uniform_filter(v, (1, *size))[valid] for v in (image, image**2))
    energy = (squares - mean**2).sum(axis=0) * centred[0].size
    product = sum(signal.correlate(a, b, "valid", "fft") for a, b in zip(image, centred))
    return product / np.sqrt(energy * (centred**2).sum())


def test_the_scene_is_georeferenced_and_labelled_synthetic(sample):
    dataset = gdal.Open(str(sample.scene))
    assert dataset.GetSpatialRef().GetUTMZone() and dataset.GetGeoTransform()[1] == 0.3
    assert "synthetic" in sample.scene.name
    assert "Synthetic" in dataset.GetMetadataItem("TIFFTAG_IMAGEDESCRIPTION")


def test_writing_again_gives_the_same_files(sample):
    before = [path.read_bytes() for path in sample]
    assert [path.read_bytes() for path in write_sample(sample.scene.parent)] == before


def test_the_example_finds_most_trees_but_not_all_and_little_else(sample):
    with Raster(sample.scene) as scene:
        (example,) = examples_from_shapes(scene, read_shapes(sample.example))
    scores = zncc(read_raster(sample.scene).astype(float), example.chip().pixels.astype(float))
    rows, cols = np.nonzero((scores >= 0.8) & (scores == ndimage.maximum_filter(scores, 15)))
    truth = read_shapes(sample.truth, "class")
    assert {shape.name for shape in truth} == {"tree", "car", "boat", "building"}
    trees = [ogr.CreateGeometryFromWkt(s.wkt).GetPoint_2D() for s in truth if s.name == "tree"]
    distance_m, _ = spatial.KDTree(trees).query(
        np.transpose(scene.georef.to_map(cols + 16, rows + 16))
    )
    assert 0.75 < (distance_m < 2).sum() / len(trees) < 0.98
    assert (distance_m >= 2).sum() <= 3
