"""Whether two processes run the same windtruth."""

from __future__ import annotations

import hashlib
import time
from functools import cache
from pathlib import Path

_FOLDERS = ("runtime", "measurements", "flowfields", "instruments", "simulator", "retrieval", "validation")
_SOURCES = (".py", ".toml", ".txt")
_IMPORTED = time.time()


def _files() -> dict[str, Path]:
    root = Path(__file__).parents[1]
    paths = (path for folder in _FOLDERS for path in (root / folder).rglob("*") if path.suffix in _SOURCES)
    return {path.relative_to(root).as_posix(): path for path in paths}


@cache
def source_digest() -> str:
    """Of the source files, whatever their folder and their line ends."""
    digest = hashlib.sha256()
    for name, path in sorted(_files().items()):
        digest.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def running_code() -> str:
    """That digest, unless the files were replaced after this process had read them."""
    if any(_IMPORTED < path.stat().st_mtime <= time.time() for path in _files().values()):
        return "that was changed after the worker started"
    return source_digest()
