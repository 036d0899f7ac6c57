"""From the records that a user gives to those that a method gets, and `retrieve`, which does all of it."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from ..measurements import Setup, read
from ..measurements.logs import LOGS, MADE_BY
from ..measurements.piv_files import files_in
from ..runtime.errors import WindtruthError, suggestion
from ..runtime.workers import collected_warnings
from .merging import check_maker, checked, merged
from .registry import Method, MethodLike, find_method
from .running import run_method
from .spool import Source
from .table import published

OneOrMore: TypeAlias = xr.Dataset | Iterable[xr.Dataset]


def on_instrument(method: Method, instrument: str | None) -> Method:
    """`instrument` is another way to write METHOD@INSTRUMENT."""
    if instrument is None:
        return method
    if not method.placed:
        return method.on(instrument)
    if method.instruments != method.on(instrument).instruments:
        raise WindtruthError(f"The method {method.name} names another instrument than '{instrument}'. Leave one out.")
    return method


def _maker(source: Source, setup: Setup) -> str | None:
    """The instrument that a record says made it, as those of `run` do."""
    if isinstance(source, Path):
        named = any(entry.section != name for name, entry in setup.instruments.items())
        if not (named and source.suffix == ".nc"):
            return None
        try:
            with collected_warnings():
                source = read(source, setup.files)
        except WindtruthError:
            return None
    return getattr(source, "attrs", {}).get(MADE_BY)


def _on_maker(method: Method, given: Mapping[str | None, Sequence[Source]], setup: Setup) -> Method:
    """A method with no @ runs on the instruments that the records come under, or that the first says made it."""
    if method.placed:
        return method
    if None not in given or (method.any_number and len(given) > 1):
        names = list(dict.fromkeys(name or method.instruments[0] for name in given))
        return method if set(names) == set(method.instruments) else method.on("+".join(names))
    maker = _maker(given[None][0], setup) if given[None] and not method.several else None
    if maker and maker in {*setup.instruments, *(entry.name for entry in setup.in_use)}:
        return replace(method, instruments=(maker,))
    return method


def _by_maker(given: dict[str | None, list[Source]], setup: Setup) -> dict[str | None, list[Source]]:
    """Records that come under no name, under that of the instrument that they say made them."""
    sorted_out: dict[str | None, list[Source]] = {name: list(parts) for name, parts in given.items() if name}
    for source in without_folders(given.get(None, [])):
        maker = _maker(source, setup)
        sorted_out.setdefault(maker if maker in setup.instruments else None, []).append(source)
    return sorted_out or given


def _listed(given: Any) -> list[Source]:
    one = isinstance(given, xr.Dataset | str | pd.DataFrame) or not isinstance(given, Iterable)
    return [Path(part) if isinstance(part, str | os.PathLike) else part for part in ([given] if one else given)]


def without_folders(sources: Iterable[Source]) -> list[Source]:
    """Each folder replaced by the files in it, and no file twice."""
    listed: dict[object, Source] = {}
    for source in sources:
        if isinstance(source, Path):
            listed |= {file: file for file in (files_in(source) if source.is_dir() else [source])}
        else:
            listed[len(listed), id(source)] = source
    return list(listed.values())


@dataclass(frozen=True)
class Inputs:
    """A method on its instruments, with the records or files of each, and those of its logs."""

    method: Method
    setup: Setup  # the method's own
    sources: Mapping[str, list[Source]]  # by instrument
    log_sources: Mapping[str, list[Source]]  # by log

    @classmethod
    def sort_out(cls, method: Method, records: Any, setup: Setup, logs: Mapping[str, Any]) -> Inputs:
        """`records` is one or more, or a dict of those by instrument, in which None stands for the method's first."""
        by_name = records if isinstance(records, Mapping) and not isinstance(records, xr.Dataset) else {None: records}
        given = {name: _listed(parts) for name, parts in by_name.items()}
        if method.any_number and not (method.placed and len(method.instruments) == 1):
            given = _by_maker(given, setup)
        usual, method = method.instruments, _on_maker(method, given, setup)
        own_setup = method.setup_for(setup)
        if unknown := logs.keys() - {"motion", *method.logs}:
            raise WindtruthError(f"The method {method.name} takes no {min(unknown)} log.")
        first = usual[0] if method.any_number and usual[0] in method.sources else method.sources[0]
        sources: dict[str, list[Source]] = {name: [] for name in method.sources}
        log_sources = {log: _listed(parts) for log, parts in logs.items() if parts is not None}
        log_of = {name: log for log, name in method.log_sources(setup).items()}
        for name, parts in given.items():
            if name is None or name in sources:
                sources[name or first] += parts
            elif name in log_of:
                log_sources.setdefault(log_of[name], []).extend(parts)
            else:
                raise WindtruthError(
                    f"The method {method.name} does not use '{name}'. {suggestion(name, method.instruments)}"
                )
        for name, parts in sources.items():
            if not parts:
                hint = f" Give its files as {name}=PATH, or its records in a dict by name." if method.several else ""
                raise WindtruthError(f"There is no record of '{name}' to retrieve from.{hint}")
        return cls(method, own_setup, sources, log_sources)

    def kind(self, instrument: str) -> str | None:
        return self.method.kind or self.setup._described(instrument).kind

    def _whole(self, sources: Sequence[Source], kind: str | None) -> list[xr.Dataset]:
        parts = sources if kind == "piv" else without_folders(sources)  # a folder of snapshots is one record
        return [
            checked(read(part, self.setup.files, kind=kind) if isinstance(part, Path) else part, kind) for part in parts
        ]

    def records(self) -> dict[str, xr.Dataset]:
        """Each instrument's record, whole and in time order."""
        records = {}
        for name, sources in self.sources.items():
            parts = self._whole(sources, self.kind(name))
            for part in parts:
                check_maker(part, name)
            records[name] = merged(parts)
        return records

    def logs(self, *, but: Collection[str] = ()) -> dict[str, xr.Dataset]:
        wanted = {log: sources for log, sources in self.log_sources.items() if log not in but}
        return {log: merged(self._whole(sources, LOGS[log].kind)) for log, sources in wanted.items()}


def retrieve(
    method: MethodLike,
    records: OneOrMore | Mapping[str, OneOrMore],
    setup: Setup | None = None,
    motion: xr.Dataset | None = None,
    *,
    instrument: str | None = None,
    **logs: xr.Dataset | None,
) -> pd.DataFrame:
    """Run a method on one or more records, in any order. `setup` defaults to Hywind Scotland's.

    `instrument`, or METHOD@INSTRUMENT, says which of the set-up's instruments made them. Records of several
    come in a dict by name. `logs` are the other records that a method takes, such as `weather` and `turbine`.
    Returns the table `method, quantity, time, where, estimate, u95, unit, flag, duration, u95_total`.
    """
    chosen = on_instrument(find_method(method), instrument)
    inputs = Inputs.sort_out(chosen, records, setup or Setup(), {"motion": motion, **logs})
    return published(run_method(inputs.method, inputs.records(), inputs.setup, inputs.logs()).table)
