import zlib

import pytest


@pytest.fixture(autouse=True)
def either_kind_of_blas(request, monkeypatch):
    """Some steps have a form for each, and every machine must try both."""
    is_chosen = zlib.crc32(request.node.name.encode()) % 2 == 1
    monkeypatch.setattr("opta.core.blas.has_small_kernels", lambda: is_chosen)
