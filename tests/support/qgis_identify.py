"""What QGIS shows at map positions, asked in a process of its own that needs no display."""

import json
import os
import subprocess
import sys


def identify(questions, profile):
    """For each (path, x, y): the layer's CRS as WKT, and its first band's values there."""
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    environment["QGIS_CUSTOM_CONFIG_PATH"] = str(profile)
    text = json.dumps([(str(path), list(x), list(y)) for path, x, y in questions])
    answer = subprocess.run(
        [sys.executable, "-I", __file__],
        input=text,
        env=environment,
        text=True,
        capture_output=True,
    )
    assert answer.stdout, answer.stderr
    return json.loads(answer.stdout)


def _answer(path, xs, ys):
    from qgis.core import QgsPointXY, QgsRaster, QgsRasterLayer

    layer = QgsRasterLayer(path)
    as_values = QgsRaster.IdentifyFormat.IdentifyFormatValue
    found = [layer.dataProvider().identify(QgsPointXY(x, y), as_values) for x, y in zip(xs, ys)]
    return layer.crs().toWkt(), [result.results().get(1) for result in found]


if __name__ == "__main__":
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps([_answer(*question) for question in json.load(sys.stdin)]), flush=True)
    os._exit(0)
