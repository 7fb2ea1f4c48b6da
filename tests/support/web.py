"""A file server on loopback that honours range requests, and WMS GetMap on a raster.

It is a process of its own, as some GDAL calls hold the GIL while they wait for an answer.
"""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qsl, unquote, urlsplit

HALF_WORLD = 20037508.342789244
_LOG = "served.log"
_CAPABILITIES = """<WMT_MS_Capabilities version="1.1.1" xmlns:xlink="http://www.w3.org/1999/xlink">
<Service><Name>OGC:WMS</Name></Service><Capability><Request><GetMap><Format>image/png</Format>
<DCPType><HTTP><Get><OnlineResource xlink:href="{address}/world.tif?"/></Get></HTTP></DCPType>
</GetMap></Request><Layer><Name>world</Name><Title>World</Title><SRS>EPSG:3857</SRS>
<LatLonBoundingBox minx="-180" miny="-85" maxx="180" maxy="85"/>
<BoundingBox SRS="EPSG:3857" minx="-{half}" miny="-{half}" maxx="{half}" maxy="{half}"/>
</Layer></Capability></WMT_MS_Capabilities>"""


@contextmanager
def serve(folder):
    """Yields the address under which the files of `folder` are served, past any proxy."""
    command = [sys.executable, "-I", __file__]
    direct = {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            with mock.patch.dict(os.environ, direct):
                yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()


def wms_source(folder, address):
    """The QGIS source of a WMS layer that shows world.tif of a served folder, in Web Mercator."""
    Path(folder, "wms.xml").write_text(_CAPABILITIES.format(address=address, half=HALF_WORLD))
    return f"crs=EPSG:3857&format=image/png&layers=world&styles&url={address}/wms.xml"


def bytes_served(folder):
    return sum(map(int, (Path(folder) / _LOG).read_text().split()))


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self._answer()

    def do_GET(self):
        body = self._answer()
        with open(_LOG, "a") as log:
            print(len(body), file=log)
        self.wfile.write(body)

    def log_message(self, *_):
        pass

    def _answer(self):
        path = Path(unquote(urlsplit(self.path).path).lstrip("/"))
        found = ".." not in path.parts and path.is_file()
        body = path.read_bytes() if found else b""
        query = {key.upper(): value for key, value in parse_qsl(urlsplit(self.path).query)}
        is_map = found and query.get("REQUEST") == "GetMap"
        body = _drawn(path, query) if is_map else body
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        self.send_response(404 if not found else 206 if wanted else 200)
        if found and wanted:
            first, last = int(wanted[1]), min(int(wanted[2]), len(body) - 1)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(body)}")
            body = body[first : last + 1]
        if is_map or path.suffix == ".png":
            self.send_header("Content-Type", "image/png")
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body


def _drawn(path, query):
    from osgeo import gdal

    bounds = [float(edge) for edge in query["BBOX"].split(",")]
    size = {"width": int(query["WIDTH"]), "height": int(query["HEIGHT"])}
    with tempfile.TemporaryDirectory() as folder:
        picture = Path(folder, "map.png")
        gdal.Translate(
            str(picture), gdal.Warp("", str(path), format="MEM", outputBounds=bounds, **size)
        )
        return picture.read_bytes()


if __name__ == "__main__":
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as http:
        print(http.server_port, flush=True)
        http.serve_forever()
