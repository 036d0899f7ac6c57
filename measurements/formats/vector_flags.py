"""What the flags beside PIV vectors mean."""

from __future__ import annotations

import re

import numpy as np

from ...runtime.errors import warn
from ..file_options import FileOptions
from ..frames import Array
from .table import plain_name

_VALID_IF_POSITIVE = re.compile(r"chc|(is)?valid|vectortype|typevector")
_VALID_IF_ZERO = re.compile(r"flags?|(is)?mask(ed)?|(vector)?status|(is)?invalid|outlier")
_DANTEC_SUBSTITUTED = 16
_WORDS = {
    **dict.fromkeys(("valid", "ok", "good", "substituted", "validsubstituted", "rejectedsubstituted"), True),
    **dict.fromkeys(("invalid", "bad", "rejected", "disabled", "outside", "outlier", "masked", ""), False),
}
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_REMEDY = "Say what it means with files.valid_flags or files.invalid_flag_bits."


def is_flag(title: str) -> bool:
    return bool(_VALID_IF_POSITIVE.fullmatch(plain_name(title)) or _VALID_IF_ZERO.fullmatch(plain_name(title)))


def as_stated(flags: Array, options: FileOptions) -> Array | None:
    """Which vectors are valid by what the user says of the flag, if anything."""
    if not (options.valid_flags or options.invalid_flag_bits):
        return None
    valid = np.isin(flags, options.valid_flags) if options.valid_flags else np.isfinite(flags)
    whole = np.where(np.abs(flags) < 2**62, flags, 0).astype(np.int64)
    return np.asarray(valid & (whole & options.invalid_flag_bits == 0))


def by_number(title: str, flags: Array) -> Array:
    """Which vectors are valid by the custom for a column of this name.

    The warnings name no file, so that a folder of files gives each of them once.
    """
    name = plain_name(title)
    if not _VALID_IF_ZERO.fullmatch(name):
        return np.asarray(flags > 0)
    valid = (flags == 0) | (name.endswith("status") & (flags == _DANTEC_SUBSTITUTED))
    if valid.any():
        return np.asarray(valid)
    if name.startswith("flag") and (flags > 1).any():
        warn(f"The vectors' column '{title}' is never 0, so it was not used, and bad vectors may pass. {_REMEDY}")
        return np.ones(len(flags), dtype=bool)
    warn(f"The vectors' column '{title}' is never 0 in a file, so none of its vectors is valid. {_REMEDY}")
    return np.asarray(valid)


def by_word(title: str, cells: list[str]) -> Array:
    """The same for a column that says "Valid" and "Rejected", or TRUE and FALSE."""
    spelled, index = np.unique(cells, return_inverse=True)
    words = [plain_name(str(word)) for word in spelled]
    if set(words) <= {*_TRUTH, ""}:
        return by_number(title, np.array([_TRUTH.get(word, np.nan) for word in words])[index])
    for word in sorted(set(words) - _WORDS.keys())[:1]:
        warn(f"'{word[:40]}' in the vectors' column '{title}' is not known, so such vectors are not valid.")
    return np.asarray(np.array([_WORDS.get(word, False) for word in words])[index])
