"""Which unit made a file, where its header or its name says so."""

from __future__ import annotations

import re
from pathlib import Path

from .text import first_bytes

_HEADER = 4096  # bytes
_IN_HEADER = re.compile(r"(?:System ID:|ID System=|\bUnit:)[ \t,;]*([\w-]*\d[\w-]*)")  # Halo, WindCube, ZX
_IN_NAME = re.compile(r"(?<![A-Z])(WI[A-Z]{2}\d{4,}|WLS\d+[sS]?-\d+)")  # Wind Iris, WindCube


def serial_number(path: Path) -> str:
    """Empty if the file does not tell."""
    header = first_bytes(path, _HEADER).replace(b"\0", b"").decode("latin-1")
    found = _IN_HEADER.search(header) or _IN_NAME.search(path.name)
    return found[1] if found else ""
