"""The version, which stands in metadata.txt alone."""

import configparser
from pathlib import Path

_metadata = configparser.ConfigParser()
_metadata.read(Path(__file__).with_name("metadata.txt"), encoding="utf-8")
VERSION = _metadata["general"]["version"]
