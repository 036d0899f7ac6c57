"""Dates as people and loggers spell them."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Literal
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from ...runtime.errors import FileError, file_error
from ..file_options import FileOptions
from ..frames import Array
from ..records import dates
from .fillers import FILL
from .units import DURATION, plain_unit
from .unused_options import warn_of_unused_zone

_DAY_AND_MONTH = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})\b"
_ZONE = r"(?:Z|UTC|GMT|:\d\d(?:\.\d+)?\s*[+-]\d\d(?::?\d\d)?)$"
_PLAIN_UTC = re.compile(r"((?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?)(?:\+00:00|Z)")
_HAS_DATE = r"^\d{4}\D\d\d?\D\d|^\d{8}|[A-Za-z]{3}.*\b\d{4}\b|\d-[A-Za-z]{3}-\d"
_NAMED_OFFSET = r"\s*\(?(?:UTC|GMT)\s*([+-])(\d\d?):?(\d\d)?\)?$"
_ABBREVIATION = r":\d\d(?:\.\d+)?\s*(?:[AP]M\s+)?(?!UTC|GMT|[AP]M$)[A-Z]{2,5}$"
_EPOCH = re.compile(
    r"(?P<year>\d{4}|\d{1,3}(?=-))[-/]?(?P<month>\d\d?)[-/]?(?P<day>\d\d?)"
    r"(?:[T\s,]+(?P<hour>\d\d?)(?::?(?P<minute>\d\d?)(?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?(?P<zone>.*)"
)
_CLOCK = r"^[\s']*([01]?\d|2[0-4]):([0-5]\d):([0-6]\d(?:[.,]\d+)?)\s*$"
_SET_ZONE = "Set files.time_zone to a name such as Europe/Oslo or an offset such as +01:00."
UNIX_EPOCH = np.datetime64(0, "us")
_FIRST_REAL_DATE = np.datetime64("1975-01-01")
_SERIAL_1970 = 25_569  # a spreadsheet's number for 1970-01-01
_LIKELY_SERIALS = (32_874, 73_051)  # 1990 to 2100
LATEST = 7e9  # s from 1970, either way; nanosecond dates end soon after


def _offset(found: re.Match[str]) -> str:
    return f"{found[1]}{int(found[2]):02d}:{found[3] or '00'}"


def stated_zone(text: str) -> str | None:
    """The zone that this text names, such as "UTC+1", "+01:00" or "Europe/Oslo"."""
    text = text.strip()
    if found := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?", text.upper()):
        return _offset(found)
    if re.fullmatch(r"[A-Za-z]{4,}/[A-Za-z_/-]+", text):
        return next((name for name in available_timezones() if name.lower() == text.lower()), None)
    return "UTC" if text.upper() in ("UTC", "GMT", "Z") else None


def date_and_zone(text: str) -> tuple[np.datetime64, str | None]:
    """A date that has its year first, as NetCDF's epochs do, and its zone if it states one."""
    found = _EPOCH.fullmatch(text.strip().upper())
    if not found:
        raise ValueError(f"'{text[:50]}' is no date")
    year, month, day, hour, minute = (int(found[name] or 0) for name in ("year", "month", "day", "hour", "minute"))
    clock = round(1e6 * (3600 * hour + 60 * minute + float(found["second"] or 0)))
    date = np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "us") + np.timedelta64(clock, "us")
    if not (spelled := found["zone"].strip("() ")):
        return date, None
    if zone := stated_zone(spelled) or stated_zone(f"+{spelled}"):  # ARM writes 0:00
        return date, zone
    raise ValueError(f"the zone '{spelled[:50]}' is no offset from UTC")


def dates_after(elapsed: Array, epoch: np.datetime64) -> Array:
    """Seconds after any epoch as dates, and NaT where there is none within the years that records hold."""
    from_1970 = elapsed + (epoch - UNIX_EPOCH) / np.timedelta64(1, "s")
    return dates(np.where(np.abs(from_1970) < LATEST, elapsed, np.nan), epoch)


def counts_since(values: Array, unit: str, path: Path, options: FileOptions, *, utc: bool = False) -> Array:
    """Dates from counts in a unit such as "hours since 2024-06-01 12:00 +01:00", or from 1970 if it names no date.

    An epoch with no zone is in `options.time_zone`, unless it is Unix's or the file is known to be in `utc`.
    """
    step, _, since = unit.lower().partition("since")
    try:
        if fault := DURATION.fault(step.strip(), "time"):
            raise ValueError(f"{fault}, or serial")
        epoch, zone = date_and_zone(since) if since else (UNIX_EPOCH, None)
    except ValueError as error:
        raise file_error(path, f"its times cannot be read: {error}. Set files.units.time.") from None
    stamps = dates_after(DURATION.converted(values, step), epoch)
    if not since and not (stamps > _FIRST_REAL_DATE).any():  # seconds of a run, which have no zone to be in
        return stamps
    return in_utc(stamps, path, options, zone or ("UTC" if utc or epoch == UNIX_EPOCH else None))


def counted_times(values: Array, stated: str, path: Path, options: FileOptions, zone: str | None = None) -> Array:
    """Dates from a table's numbers: counts, or a spreadsheet's serial days. `stated` is the title's unit."""
    unit = options.units.get("time", "").lower() or (stated if plain_unit(stated) else "")
    values = np.where(values == FILL, np.nan, values)
    known = values[np.isfinite(values)]
    if not unit and len(known) and _LIKELY_SERIALS[0] <= np.median(known) <= _LIKELY_SERIALS[1]:
        raise file_error(
            path, f"the time {known[0]} may be seconds or a spreadsheet's date. Set files.units.time to s or serial."
        )
    if unit == "serial":
        return in_utc(dates_after(np.round((values - _SERIAL_1970) * 86_400, 3), UNIX_EPOCH), path, options, zone)
    return counts_since(values, unit, path, options, utc=zone == "UTC")


def in_utc(local: Array, path: Path, options: FileOptions, zone: str | None = None) -> Array:
    """A clock's times in UTC. The `zone` that the file states wins over that of the options."""
    if zone:
        warn_of_unused_zone(options)
    return _localized(local, path, zone or options.time_zone)


def _localized(local: Array, path: Path, zone: str) -> Array:
    if zone == "UTC":
        return local
    try:
        zoned = pd.DatetimeIndex(local).tz_localize(zone)
    except Exception as error:  # pandas passes on whatever its time-zone library raises
        raise file_error(path, f"its times cannot be placed in the zone '{zone}' ({error}). {_SET_ZONE}") from error
    return np.asarray(zoned.tz_convert("UTC").tz_localize(None).to_numpy())


def abbreviated_zone(path: Path, text: str) -> FileError:
    return file_error(path, f"the zone in '{text}' is an abbreviation, which may stand for several. {_SET_ZONE}")


def _year_first(spelled: pd.Series, path: Path, day_first: bool | None) -> pd.Series:
    """Rewrite 31.07.2020 and 7/31/2020 as 2020-07-31, never guessing between day and month."""
    parts = spelled.str.extract(_DAY_AND_MONTH).dropna()
    if parts.empty:
        return spelled
    first, second, year = (parts[column].astype(int) for column in (0, 2, 3))
    if day_first is None:
        if (first > 12).any() or (parts[1] == ".").all() or (first == second).all():
            day_first = True
        elif (second > 12).any():
            day_first = False
        else:
            raise file_error(
                path,
                f"the date '{spelled[parts.index[0]]}' may have the day or the month first. "
                "Set files.day_first to true or false.",
            )
    day, month = (first, second) if day_first else (second, first)
    year = year.where(year > 99, year + 2000)
    date = year.astype(str) + "-" + month.astype(str).str.zfill(2) + "-" + day.astype(str).str.zfill(2)
    rewritten = spelled.copy()
    rewritten[parts.index] = date + spelled[parts.index].str.replace(_DAY_AND_MONTH, "", regex=True)
    return rewritten


def _plain_utc(texts: list[object]) -> Array | None:
    """Times that are all ISO 8601 in UTC, as instruments write them, by numpy's much quicker parser."""
    matches = [_PLAIN_UTC.fullmatch(str(text)) for text in texts]
    try:
        return np.array([match[1] for match in matches if match], "datetime64[ns]") if all(matches) else None
    except ValueError:
        return None


def parse_times(values: pd.Series, path: Path, options: FileOptions, zone: str | None = None) -> Array:
    """UTC datetime64[ns], NaT where a value is no date.

    Dates without a zone are in the `zone` that the file's header states, or else in `options.time_zone`.
    """
    codes, unique = pd.factorize(values, use_na_sentinel=False)
    if (exact := _plain_utc(unique.tolist())) is not None:
        warn_of_unused_zone(options)
        return np.asarray(exact[codes])
    local_zone = zone or options.time_zone
    spelled = pd.Series(unique).fillna("").astype(str).str.strip().str.lstrip("'")
    parsed = pd.to_datetime(spelled, format="ISO8601", utc=True, errors="coerce")
    if parsed.isna().any():
        spelled = spelled.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.replace(r"\s+", " ", regex=True)
        # dateutil would turn the sign of UTC+1 round, and would drop or misplace a zone such as CST.
        spelled = spelled.str.replace(_NAMED_OFFSET, _offset, regex=True)
        if (abbreviated := spelled.str.contains(_ABBREVIATION)).any():
            if local_zone == "UTC" and abbreviated.mean() > 0.5:
                raise abbreviated_zone(path, spelled[abbreviated].iloc[0])
            bare = spelled.str.replace(r"\s*[A-Z]{2,5}$", "", regex=True) if local_zone != "UTC" else ""
            spelled = spelled.where(~abbreviated, bare)
        spelled = _year_first(spelled, path, options.day_first)
        # Without a date in it, a clock time would silently be taken as today's.
        dated = spelled.where(spelled.str.contains(_HAS_DATE))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = pd.to_datetime(dated, format="mixed", utc=True, errors="coerce")
    parsed = parsed.where(parsed.dt.year.between(1900, 2200) & (spelled.str.len() >= 8))
    stamps: Array = parsed.dt.tz_localize(None).to_numpy().astype("datetime64[ns]")
    if {local_zone, options.time_zone} != {"UTC"}:
        local = ~spelled.str.contains(_ZONE).to_numpy(dtype=bool) & ~np.isnat(stamps)
        stamps[local] = in_utc(stamps[local], path, options, zone if local.any() else "UTC")
    return np.asarray(stamps[codes])


def _seconds_of_day(values: pd.Series) -> Array:
    parts = values.astype(str).str.replace(",", ".").str.extract(_CLOCK).astype(float).to_numpy()
    return np.asarray(parts @ [3600, 60, 1])


def is_clock(values: pd.Series) -> bool:
    """Whether these are times of day with no date."""
    return bool(np.isfinite(_seconds_of_day(values.iloc[:50])).mean() > 0.5)


def clock_times(values: pd.Series) -> Array:
    """Times of day as dates from 1970-01-01 on, with a new day at each midnight."""
    elapsed = _seconds_of_day(values)
    elapsed[np.isfinite(elapsed)] = np.unwrap(elapsed[np.isfinite(elapsed)], period=86_400.0)
    return dates(elapsed, UNIX_EPOCH)


def format_times(time: Array, finest: Literal["ms", "us"] = "ms") -> Array:
    """ISO 8601 text to the millisecond, or to the microsecond if that is allowed and needed."""
    rounded = (time + np.timedelta64(500, "us")).astype("datetime64[ms]")
    exact = finest == "ms" or (rounded == time).all()
    return np.datetime_as_string(rounded, unit="ms") if exact else np.datetime_as_string(time, unit="us")
