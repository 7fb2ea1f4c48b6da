"""Fixtures that start QGIS once, in a throwaway profile, for the tests that need it."""

import gc
import os
import sys

import pytest


@pytest.fixture(scope="session")
def qapp(tmp_path_factory):
    """Takes the place of pytest-qt's application."""
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    if not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication
    from qgis.testing import start_app

    app = start_app()
    sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
    yield app
    _delete_stray_layers()


def _delete_stray_layers():
    """QGIS never frees a failed algorithm's frames, and a layer that outlives it crashes Python."""
    from qgis.core import QgsMapLayer, QgsProcessingContext
    from qgis.PyQt import sip

    for thing in gc.get_objects():
        holds_layers = issubclass(type(thing), (QgsMapLayer, QgsProcessingContext))
        if holds_layers and not sip.isdeleted(thing) and sip.ispyowned(thing):
            sip.delete(thing)


@pytest.fixture
def project(qapp):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def processing(project):
    """Processing, with our provider loaded."""
    import processing
    from qgis.core import QgsApplication

    from opta.plugin.provider import OptaProvider

    provider = OptaProvider()
    QgsApplication.processingRegistry().addProvider(provider)
    yield processing
    QgsApplication.processingRegistry().removeProvider(provider)
