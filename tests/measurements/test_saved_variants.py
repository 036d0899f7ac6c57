"""Every text reader gives the clean file's result however the file was saved, or says what is ambiguous."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
import xarray as xr
from fixtures.text_samples import SAMPLES, decimal_comma, opened
from hypothesis import given, settings
from hypothesis import strategies as st

from windtruth.measurements import DataWarning, FileError, FileOptions, read

NAMED = [name for name, sample in SAMPLES.items() if sample.named]
PACKERS = [
    gzip.compress,
    bz2.compress,
    lambda content: lzma.compress(content, preset=0),
    lambda content: lzma.compress(content, lzma.FORMAT_ALONE, preset=0),
]
NOON = np.datetime64("2020-09-13T12:00:00")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved"


def log(path, text, **options):
    path.write_text(text, encoding="utf-8")
    return read(path, FileOptions(**options))


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=10)
@given(data=st.data())
def test_any_mix_of_ways_to_save_gives_the_same_record(path, name, data):
    def choose(*choices):
        return data.draw(st.sampled_from(choices))

    sample = SAMPLES[name]
    clean, _ = opened(name, path, sample.text())
    assert float(clean[sample.variable].sum()) == pytest.approx(sample.total)

    header, rows, delimiter = sample.header, sample.rows, choose(sample.delimiter, ";", "\t", ",")
    if delimiter in ";\t" and choose(False, True):
        rows = [list(map(decimal_comma, row)) for row in rows]
    if choose(False, True):
        rows = [[f"−{cell[1:]}" if cell[0] == "-" else cell for cell in row] for row in rows]
    if sample.named:
        order, case = data.draw(st.permutations(range(len(rows[0])))), choose(str, str.upper, str.lower)
        header, rows = [[case(row[n]) for n in order] for row in header], [[row[n] for n in order] for row in rows]
        if choose(False, True):
            header, rows = [[*row, "Remark"] for row in header], [[*row, "fine"] for row in rows]
    cell = choose("{}", " {} ", '"{}"') if sample.named else "{}"
    text = sample.text([[cell.format(value) for value in row] for row in header + rows], delimiter)
    text = choose("", "Mesures de l'été\n\n") * sample.named + text
    text = choose(text, text.rstrip("\n"), text.replace("\n", "\n\n")).replace("\n", choose("\n", "\r\n", "\r"))
    encoding = choose("utf-8", "utf-8-sig", "utf-16", "utf-16-le", *["cp1252"] * ("−" not in text))
    record, warnings = opened(name, path, choose(bytes, *PACKERS)(text.encode(encoding)))
    xr.testing.assert_allclose(record, clean)
    assert not warnings


@pytest.mark.parametrize("name", NAMED)
def test_files_that_were_joined_end_to_end_read_as_one(path, name):
    sample = SAMPLES[name]
    halves = sample.text(sample.header + sample.rows[:8]) + sample.text(sample.header + sample.rows[8:])
    xr.testing.assert_equal(opened(name, path, halves)[0], opened(name, path, sample.text())[0])


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_opens_and_is_refused_if_it_is_cut_off(path, pack):
    packed = pack(SAMPLES["motion"].text().encode())
    assert opened("motion", path, packed)[0]["pitch_deg"].sum() == 36
    with pytest.raises(FileError, match="cannot be unpacked"):
        opened("motion", path, packed[:-20])


def test_a_second_header_with_other_columns_is_refused(path):
    with pytest.raises(FileError, match="line 4: a second header"):
        log(path, "time,roll,pitch\n0,1,5\n1,1,5\ntime,pitch,roll\n2,5,1\n3,5,1\n")


@pytest.mark.parametrize(
    "spelled",
    [
        "2020-09-13T12:00:00Z",
        "13.09.2020 12:00",
        "9/13/2020 12:00:00 PM",
        "2020/09/13 12:00:00",
        "13 Sep 2020 12:00:00",
        "2020-09-13 17:30:00+05:30",
        "2020-09-13 14:00:00 UTC+2",
        "2020-09-13 07:00:00 GMT-05:00",
        "20200913120000",
        "1599998400",
    ],
)
def test_dates_in_any_spelling(path, spelled):
    assert log(path, f"time;pitch\n{spelled};1\n")["time"][0] == NOON


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;pitch\n13.09.2020;12:00:00;1\n",
        "Time (UTC+2);pitch\n2020-09-13 14:00:00;1\n",
        "time [ms];pitch\n1599998400000;1\n",
        "time;pitch\nh;deg\n444444;1\n",
    ],
)
def test_the_header_says_how_to_read_the_time(path, text):
    assert log(path, text)["time"][0] == NOON


@pytest.mark.parametrize(
    ("spelled", "setting", "options"),
    [
        ("44087.5", "files.units.time", {"units": {"time": "serial"}}),
        ("2020-09-13 14:00:00 CEST", "files.time_zone", {"time_zone": "Europe/Oslo"}),
    ],
)
def test_an_ambiguous_time_names_the_option_that_settles_it(path, spelled, setting, options):
    with pytest.raises(FileError, match=setting):
        log(path, f"time;pitch\n{spelled};1\n")
    assert log(path, f"time;pitch\n{spelled};1\n", **options)["time"][0] == NOON


@pytest.mark.parametrize("units", ["s,rad,cm", "(s),(rad),(cm)", ",[rad],[cm]"])
def test_a_row_of_units_counts(path, units):
    record = log(path, f"Time,Pitch,Heave\n{units}\n0,0.1,50\n1,0.2,60\n")
    assert [record["pitch_deg"][0], record["heave"][0]] == pytest.approx([np.degrees(0.1), 0.5])


def test_vectors_take_a_row_of_units(path):
    sample = SAMPLES["vectors"]
    two_rows = sample.text([["x", "y", "u", "v"], ["mm", "mm", "m/s", "m/s"], *sample.rows])
    xr.testing.assert_equal(opened("vectors", path, two_rows)[0], opened("vectors", path, sample.text())[0])


def test_vectors_with_spaces_around_their_commas(path):
    assert opened("vectors", path, SAMPLES["vectors"].text(delimiter=" , "))[0]["u"].sum() == 36


def test_vector_components_are_each_converted_but_pixels_do_not_mix_with_meters(path):
    text = SAMPLES["vectors"].text()
    slow, usual = (opened("vectors", path, own)[0] for own in (text.replace("v [m/s]", "v [mm/s]"), text))
    xr.testing.assert_allclose(1000 * slow["v"], usual["v"])
    with pytest.raises(FileError, match="differ in unit"):
        opened("vectors", path, text.replace("v [m/s]", "v [px]"))


@pytest.mark.parametrize(
    "text", ['time,power,wind_speed\n0,"1,234",8.5\n1,987,8.25\n', "time;power;wind_speed\n0;1.234;8,5\n1;987;8,25\n"]
)
def test_a_thousands_separator_is_not_taken_for_a_decimal_mark(path, text):
    with pytest.raises(FileError, match="may group thousands"):
        log(path, text)


def test_columns_can_be_named_in_any_script(path):
    record = log(path, "Время;Крен;Тангаж\n0;1;5\n", columns={"time": "время", "pitch_deg": "Тангаж"})
    assert record["pitch_deg"].values.tolist() == [5]


def test_a_loggers_fill_value_is_missing(path):
    np.testing.assert_array_equal(log(path, "time,pitch\n0,1\n1,-9999\n")["pitch_deg"], [1, np.nan])


def test_a_spreadsheets_error_is_no_comment(path):
    with pytest.warns(DataWarning, match="line 3"):
        assert log(path, "time,pitch\n0,1\n#VALUE!,2\n# a remark\n2,3\n").sizes["time"] == 2
