"""Which image files belong together, by their names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from .piv_files import natural_order

_NAMES_A_CAMERA = re.compile(r"cam(era)?[\W_]*$")
_NAMES_A_FRAME = re.compile(r"(frame|pulse)[\W_]*$")


def _halves(paths: Sequence[Path]) -> tuple[str, str, str] | None:
    """What all names start with, and the word or number after it in the first half of them and in the second."""
    names, half = [str(path).lower() for path in paths], len(paths) // 2
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    common = "".join(letter for letter, *_ in shared).rstrip("0123456789")
    words = [re.findall(r"\d+|[^\W\d_]+|.|$", name[len(common) :])[0] for name in names]
    if half and len(names) == 2 * half and len(set(words[:half])) == len(set(words[half:])) == 1 < len(set(words)):
        return common, words[0], words[-1]
    return None


def _starts_with_one_snapshot(paths: Sequence[Path], count: int) -> bool | None:
    """Whether the first few names share their running number. None if no number runs beyond two values."""
    numbers = list(zip(*(re.findall(r"\d+", path.name) for path in paths), strict=False))
    running = [values for values in numbers if len(set(values)) > 2]
    return all(len(set(values[:count])) == 1 for values in running) if running else None


def _camera_comes_first(paths: Sequence[Path], files_a_snapshot: int) -> bool:
    if not (halves := _halves(paths)):
        return False
    if (whole := _starts_with_one_snapshot(paths, files_a_snapshot)) is not None:
        return not whole
    common, word, _ = halves
    return not word.isdigit() or bool(_NAMES_A_CAMERA.search(common)) or paths[0].parent != paths[-1].parent


def _frame_comes_first(paths: Sequence[Path]) -> bool:
    if not (halves := _halves(paths)):
        return False
    common, *words = halves
    is_named = words in (["a", "b"], ["first", "second"]) or bool(_NAMES_A_FRAME.search(common))
    if (whole := _starts_with_one_snapshot(paths, 2)) is None and len(paths) == 4:  # frame1a, frame1b, frame2a, …
        return is_named and not words[0].isdigit()
    return is_named and not whole


def _interleaved(first: Sequence[Path], second: Sequence[Path], each: int) -> list[Path]:
    return [path for n in range(0, len(first), each) for half in (first, second) for path in half[n : n + each]]


def in_snapshot_order(paths: Sequence[Path], cameras: int, frames_a_file: int) -> list[Path]:
    """Snapshot by snapshot: a and b of the first camera, then of any second.

    Names that start with the camera or the frame, as with a folder for each, would sort otherwise.
    """
    ordered, half = sorted(paths, key=natural_order), len(paths) // 2
    if cameras == 2 and frames_a_file <= 2 and _camera_comes_first(ordered, 4 // frames_a_file):
        first, second = (in_snapshot_order(own, 1, frames_a_file) for own in (ordered[:half], ordered[half:]))
        return _interleaved(first, second, 2 // frames_a_file)
    if cameras == frames_a_file == 1 and _frame_comes_first(ordered):
        return _interleaved(ordered[:half], ordered[half:], 1)
    return ordered
