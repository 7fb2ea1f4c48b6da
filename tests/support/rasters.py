"""Small rasters for tests, written and read with GDAL alone."""

import numpy as np
from osgeo import gdal, gdal_array, osr

UTM_GRID = (500000.0, 2.0, 0.0, 4000000.0, 0.0, -2.0)
_DRIVERS = {".png": "PNG", ".jpg": "JPEG", ".jp2": "JP2OpenJPEG", ".gpkg": "GPKG", ".bil": "ENVI"}
# The default, which newer GDALs warn of unless it is chosen.
gdal.DontUseExceptions()


def wkt_of(epsg):
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    return crs.ExportToWkt()


def write_raster(
    path, array, geotransform=UTM_GRID, epsg=32633, nodata=None, options=(), driver=None, edit=None
):
    """Writes (rows, cols) or (bands, rows, cols) in the format of the extension; returns `path`.

    With `geotransform=None` it is a plain picture. `edit(dataset)` may add to it first.
    """
    array = np.asarray(array).reshape(-1, *np.shape(array)[-2:])
    count, rows, cols = array.shape
    data_type = gdal_array.NumericTypeCodeToGDALTypeCode(array.dtype)
    dataset = gdal.GetDriverByName("MEM").Create("", cols, rows, count, data_type)
    for number, values in enumerate(array, 1):
        dataset.GetRasterBand(number).WriteArray(values)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    if geotransform is not None:
        dataset.SetGeoTransform(geotransform)
        if epsg is not None:
            dataset.SetProjection(wkt_of(epsg))
    if edit is not None:
        edit(dataset)
    driver = driver or _DRIVERS.get(str(path)[str(path).rfind(".") :].lower(), "GTiff")
    assert gdal.GetDriverByName(driver).CreateCopy(str(path), dataset, options=list(options))
    return path


def write_rpc_raster(path, array):
    """A raster placed by RPCs alone: turned, a little curved, and leaning with height."""
    rows, cols = np.shape(array)[-2:]

    def terms(*leading):  # 1, longitude, latitude, height, longitude x latitude, ...
        return " ".join(map(str, [*leading, *[0] * (20 - len(leading))]))

    rpc = {
        "LINE_OFF": rows / 2, "LINE_SCALE": rows / 2, "SAMP_OFF": cols / 2, "SAMP_SCALE": cols / 2,
        "LAT_OFF": 46.5, "LAT_SCALE": rows * 1e-5, "LONG_OFF": 8.0, "LONG_SCALE": cols * 1e-5,
        "HEIGHT_OFF": 900, "HEIGHT_SCALE": 500,
        "LINE_NUM_COEFF": terms(0, 0.2, -1, 0.05, 0.02), "LINE_DEN_COEFF": terms(1),
        "SAMP_NUM_COEFF": terms(0, 1, 0.2, 0.08, -0.03), "SAMP_DEN_COEFF": terms(1),
    }  # fmt: skip
    metadata = {key: str(value) for key, value in rpc.items()}
    return write_raster(path, array, None, edit=lambda d: d.SetMetadata(metadata, "RPC"))


def read_raster(path):
    """All bands, as (bands, rows, cols)."""
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize)


def noise(shape, dtype=np.uint8, seed=0):
    """Values from 1 to 250, so that 0 and 255 are free to be nodata."""
    return np.random.default_rng(seed).integers(1, 251, shape).astype(dtype)
