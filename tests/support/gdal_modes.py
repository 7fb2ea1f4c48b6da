"""GDAL's two ways of reporting errors, either of which another plugin may have chosen."""

import pytest
from osgeo import gdal, ogr, osr


@pytest.fixture(params=["return codes", "exceptions"])
def either_gdal_mode(request, capfd):
    """Runs a test in both modes, and fails it if GDAL prints anything or the mode changes."""
    raising = request.param == "exceptions"
    switched = [module for module in (gdal, ogr, osr) if bool(module.GetUseExceptions()) != raising]
    for module in switched:
        module.UseExceptions() if raising else module.DontUseExceptions()
    yield
    mode = bool(gdal.GetUseExceptions())
    for module in reversed(switched):
        module.DontUseExceptions() if raising else module.UseExceptions()
    assert mode == raising
    printed = capfd.readouterr().err
    assert not printed, printed


def own_lines(stderr):
    """Less those that libtiff prints by itself under newer GDALs, when a write fails."""
    return [line for line in stderr.splitlines() if not line.startswith("_tiff")]
