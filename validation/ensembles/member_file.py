"""The members of one stage of an ensemble, as a line of JSON each in one file."""

from __future__ import annotations

import json
import os
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...runtime.errors import file_error
from .members import Outcome

FORMAT_VERSION = 2  # version 1 had a file for each member, and those are still read
_NOWHERE = -1


def _parsed(text: bytes) -> dict[str, Any] | None:
    """None for a member that was cut off or damaged."""
    try:
        content = json.loads(text)
    except ValueError:
        return None
    return content if isinstance(content, dict) and content.keys() >= {"rows", "failures", "final"} else None


def most_members(folder: Path) -> int:
    """How many the largest stage in `folder` has, in either format."""
    most = max((int(path.stem[-6:]) + 1 for path in folder.glob(f"*-{'[0-9]' * 6}.json")), default=0)
    for path in folder.glob("*.jsonl"):
        with path.open("rb") as file:
            most = max((most, *(content.get("member", -1) + 1 for line in file if (content := _parsed(line)))))
    return most


@dataclass
class MemberFile:
    """Lines are only ever added, so a kill can cost no more than the last. Of two for one member, the later holds."""

    folder: Path
    stage: str
    count: int
    _offsets: array[int] = field(init=False)
    _final: bytearray = field(init=False)

    def __post_init__(self) -> None:
        self._offsets, self._final = array("q", [_NOWHERE]) * self.count, bytearray(self.count)
        self._has_single_files = any(self.folder.glob(f"{self.stage}-[0-9]*.json"))
        if self.path.exists():
            with self.path.open("rb") as file:
                for line in file:
                    if (content := _parsed(line)) and content.get("member") in range(self.count):
                        self._note(content["member"], file.tell() - len(line), content["final"])

    @property
    def path(self) -> Path:
        return self.folder / f"{self.stage}s.jsonl"

    def _note(self, member: int, offset: int, final: bool) -> None:
        self._offsets[member], self._final[member] = offset, bool(final)

    def _content(self, member: int) -> dict[str, Any] | None:
        try:
            if self._offsets[member] != _NOWHERE:
                with self.path.open("rb") as file:
                    file.seek(self._offsets[member])
                    return _parsed(file.readline())
            return (
                _parsed((self.folder / f"{self.stage}-{member:06d}.json").read_bytes())
                if self._has_single_files
                else None
            )
        except OSError:
            return None

    def has(self, member: int, *, final: bool) -> bool:
        """With `final`, only a member that another try would not change counts."""
        if self._offsets[member] != _NOWHERE:
            return bool(self._final[member] or not final)
        content = self._content(member)
        return bool(content and (content["final"] or not final))

    def load(self, member: int) -> Outcome:
        if (content := self._content(member)) is None:
            raise file_error(self.path, f"member {member} has gone or is damaged. The same command makes it again.")
        return Outcome(
            pd.DataFrame(content["rows"]), content["failures"], content["final"], content.get("warnings", [])
        )

    def save(self, member: int, outcome: Outcome) -> None:
        rows = {name: column.tolist() for name, column in outcome.rows.items()}
        line = json.dumps(
            {"windtruth_format": FORMAT_VERSION, "member": member, **vars(outcome), "rows": rows}
        ).encode()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab+") as file:
                if file.tell():
                    file.seek(-1, os.SEEK_END)
                file.write((b"" if file.read(1) in (b"", b"\n") else b"\n") + line + b"\n")
                file.flush()
                self._note(member, file.tell() - len(line) - 1, outcome.final)
        except OSError as error:
            cause = f"cannot be written ({error.strerror}). Free some space; the same command then resumes."
            raise file_error(self.path, cause) from error
