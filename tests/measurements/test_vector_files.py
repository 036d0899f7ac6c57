import shutil

import numpy as np
import pytest

from windtruth.measurements import DataWarning, FileError, FileOptions, piv_record, read, write

# A 3 × 2 grid in mm with y falling, on which u = x, v = −y and w = 7 m/s.
ROWS = [(x, y, x, -y, 7) for y in (20, 10) for x in (1, 2, 3)]


def text(header, row, rows=ROWS):
    return header + "\n" + "".join(row.format(*numbers) + "\n" for numbers in rows)


CSV = ("x [mm],y [mm],u [m/s],v [m/s],w [m/s]", "{},{},{},{},{}")
DAVIS_10 = '#DaVis 10.x 3C vector field 4 2 3 "x [mm]";"y [mm]";'
LAYOUTS = {
    "csv": CSV,
    "reordered": ("W (m/s);Y (mm);X (mm);V (m/s);U (m/s)", "{4},0;{1},0;{0},0;{3},0;{2},0"),
    "tecplot": (
        'TITLE = "a"\nVARIABLES = "x (mm)"\n"y (mm)"\n"U (m/s)"\n"V (m/s)"\n"W (m/s)"\nZONE I=3, J=2, F=POINT',
        "{} {} {} {} {}",
    ),
    "dantec": (
        ">>*HEADER*<<\nFileID:DSExport.TAB\nGridSize:{Width=3, Height=2}\n>>*DATA*<<\n"
        "x (pix)[pix]\ty (pix)[pix]\tx (mm)[mm]\ty (mm)[mm]\tU[m/s]\tV[m/s]\tW[m/s]\tStatus",
        "{0}00\t{1}00\t{0}\t{1}\t{2}\t{3}\t{4}\t0",
    ),
    "davis": ('#DaVis 8.1.6 3D-vector 32 2 3 "position" "mm" "position" "mm" "velocity" "m/s"', "{}\t{}\t{}\t{}\t{}"),
    "davis with z": (
        '#DaVis 8.1.6 3D-vector 32 2 3 "position" "mm" "position" "mm" "velocity" "m/s"',
        "{}\t{}\t0\t{}\t{}\t{}",
    ),
    "davis 10": (f'{DAVIS_10}"Vx [m/s]";"Vy [m/s]";"Vz [m/s]"', "{};{};{};{};{}"),
    "davis 10 with z": (f'{DAVIS_10}"z [mm]";"Vx [m/s]";"Vy [m/s]";"Vz [m/s]"', "{};{};0;{},0;{};{}"),
    "davis 10 tecplot": (
        'VARIABLES = "x [mm]", "y [mm]", "Velocity |V| [m/s]", "Velocity u [m/s]", "Velocity v [m/s]", '
        '"Velocity w [m/s]", "du/dx [1/s]", "isValid"\nZONE T="Frame 0", I=3, J=2, F=POINT\nSTRANDID=1',
        "{} {} 99 {} {} {} 5 1",
    ),
    "empty column": ("x [mm],y [mm],z [mm],u [m/s],v [m/s],w [m/s],snr", "{},{},,{},{},{},9"),
    "empty column between tabs": ("x mm\ty mm\tz mm\tu m/s\tv m/s\tw m/s\tsnr", "{}\t{}\t\t{}\t{}\t{}\t9"),
    "empty last column": ("x_mm;y_mm;u_m/s;v_m/s;w_m/s;note", "{};{};{};{};{};"),
    "empty flag": (f"{CSV[0]},Status", "{},{},{},{},{},"),
    "words first": ("run,X (mm),Y (mm),Vx (m s-1),Vy (m s-1),Vz (m s-1),V (m s-1)", "one,{},{},{},{},{},99"),
    "rms first": ("x [mm] y [mm] u_rms [m/s] u [m/s] v [m/s] w [m/s]", "{}  {}  99  {}  {}  {}"),
    "row of units": ("x,y,u,v,w\nmm,mm,m/s,m/s,m/s", "{},{},{},{},{}"),
    "other units": ("x/µm;y/mm;u [mm/s];v [m/s];w [cm/s]", "{}000;{};{}000;{};{}00"),
    "decimal and dividing commas": ("x [mm], y [mm], u [m/s], v [m/s], w [m/s]", "{},0, {},0, {},0, {},0, {},0"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_are_found_by_name_and_put_in_si_units(tmp_path, layout):
    (tmp_path / "plane").write_text(text(*LAYOUTS[layout]))
    record = read(tmp_path / "plane").isel(time=0)
    assert record["x"].values == pytest.approx([0.001, 0.002, 0.003])
    assert record["y"].values == pytest.approx([0.01, 0.02])
    assert [record[name].values.tolist() for name in "uvw"] == [[[1, 2, 3]] * 2, [[-10] * 3, [-20] * 3], [[7] * 3] * 2]
    assert record["valid"].all()


def test_a_folder_is_one_record_in_natural_order_and_a_bad_file_keeps_its_place(tmp_path):
    for number in (1, 2, 10):
        (tmp_path / f"B{number}.csv").write_text(text(*CSV, [(*row[:4], number) for row in ROWS]))
    (tmp_path / "B3.csv").write_text("export failed")
    with pytest.warns(DataWarning, match=r"B3\.csv"):
        record = read(tmp_path, FileOptions(snapshot_rate=4))
    assert record["w"].values[:, 0, 0] == pytest.approx([1, 2, np.nan, 10], nan_ok=True)
    assert record["valid"].values[:, 0, 0].tolist() == [True, True, False, True]
    assert (np.diff(record["time"].values) == np.timedelta64(250, "ms")).all()


def test_a_file_that_is_cut_short_loses_only_its_last_vector(tmp_path):
    (tmp_path / "cut.csv").write_text(text(*CSV)[:-7])
    with pytest.warns(DataWarning, match="1 vectors|line 7"):
        assert read(tmp_path / "cut.csv")["valid"].sum() == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(CSV[0].replace("mm", "furlong"), CSV[1]), "furlong"),
        (text(*CSV, ROWS * 2), "once each on a grid"),
        (text("x [mm],y,u [m/s],v [m/s]", "{},{},{},{}"), "differ in unit"),
        (text(DAVIS_10 + '"Vx [m/s]";"Speed [m/s]"', "{};{};{};{}"), "not in a format"),
        (text("", "{} {} 0 {} {} {}"), "Add a row that names them"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(FileError, match=cause):
        read(tmp_path / "bad.csv")


def saved(tmp_path, content, **options):
    (tmp_path / "plane.txt").write_text(content)
    return read(tmp_path / "plane.txt", FileOptions(**options)).isel(time=0)


def test_an_empty_cell_is_a_missing_vector_and_shifts_no_other(tmp_path):
    rows = [(1, 20, "", "", ""), (2, 20, 2, "", 7), *ROWS[2:]]
    record = saved(tmp_path, text(*CSV, rows))
    assert record["valid"].values.tolist() == [[True] * 3, [False, False, True]]
    assert record["w"].values[1, 1] == 7


@pytest.mark.parametrize("layout", ["davis 10", "tecplot"])
def test_a_damaged_first_cell_costs_one_vector(tmp_path, layout):
    with pytest.warns(DataWarning, match="line|1 vectors"):
        assert saved(tmp_path, text(*LAYOUTS[layout], [("#REF!", *ROWS[0][1:]), *ROWS[1:]]))["valid"].sum() == 5


def test_tecplots_blocks_and_the_row_numbers_of_r(tmp_path):
    blocks = "\n".join(" ".join(map(str, column)) for column in zip(*ROWS, strict=True))
    by_blocks = f'VARIABLES="x mm","y mm","u m/s","v m/s","w m/s"\nZONE I=3, J=2, DATAPACKING=BLOCK\n{blocks}\n'
    numbered = text(CSV[0], '"{}",{},{},{},{},{}', [(n + 1, *row) for n, row in enumerate(ROWS)])
    for content in (by_blocks, numbered):
        assert saved(tmp_path, content)["v"].values.tolist() == [[-10] * 3, [-20] * 3]


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Status[-]", 0, 1),
        ("Status", 16, 2),
        ("Status[-]", '"Valid"', '"Rejected"'),
        ("isValid", "TRUE", "FALSE"),
        ("mask", "False", "True"),
        ("Vector type [-]", 1, 0),
        ("flags", 0, 4),
    ],
)
def test_a_flag_is_known_by_its_name(tmp_path, title, good, bad):
    rows = [(*row, bad if row[0] == 1 else good) for row in ROWS]
    record = saved(tmp_path, text(f"{CSV[0]},{title}", CSV[1] + ",{}", rows))
    assert record["valid"].values.tolist() == [[False, True, True]] * 2


def test_a_flag_that_is_never_zero_is_reported_and_can_be_explained(tmp_path):
    content = text(f"{CSV[0]},flag", CSV[1] + ",{}", [(*row, 65572 + (row[0] == 1)) for row in ROWS])
    with pytest.warns(DataWarning, match=r"never 0.*files\.valid_flags"):
        assert saved(tmp_path, content)["valid"].all()
    for options in ({"valid_flags": (65572,)}, {"invalid_flag_bits": 3}):
        assert saved(tmp_path, content, **options)["valid"].values.tolist() == [[False, True, True]] * 2
    with pytest.warns(DataWarning, match="none of its vectors is valid"):
        assert not saved(tmp_path, text(f"{CSV[0]},mask", CSV[1] + ",1"))["valid"].any()


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ('#DaVis 8.4.0 2D-vector 12 2 3 "" "pixel" "" "pixel" "displacement" "pixel"', "{}\t{}\t{}\t{}", "pixel"),
        ("x [px],y [px],u [px/frame],v [px/frame]", "{},{},{},{}", "pixel"),
        ("", "{}.0,{}.0,{}.0,{}.0", ""),
        ("", "{},0;{},0;{},0;{},0", ""),
        ("# x\ty\tu\tv\tflags\tmask", "{}\t{}\t{}\t{}\t0\t0", ""),
    ],
)
def test_pixels_and_bare_numbers_are_not_called_meters(tmp_path, header, row, unit):
    record = saved(tmp_path, text(header, row))
    assert (record["x"].units, record["u"].units) == (unit, unit)
    assert (record["x"].values.tolist(), record["u"].values[0].tolist()) == ([1, 2, 3], [1, 2, 3])
    write(read(tmp_path / "plane.txt"), tmp_path / "piv.nc")
    assert read(tmp_path / "piv.nc")["u"].units == unit


def test_the_user_names_the_columns_and_the_units_that_a_file_does_not(tmp_path):
    options = {"columns": {"x": "a", "y": "b", "u": "p", "v": "q", "valid": "kept"}, "units": {"x": "mm", "u": "cm/s"}}
    record = saved(tmp_path, text("a,b,p,q,kept", "{},{},{},{},1"), **options)
    assert record["y"].values == pytest.approx([0.01, 0.02])
    assert record["v"].values[:, 0] == pytest.approx([-0.1, -0.2])


def test_methods_ask_for_the_units_that_files_lack(tmp_path, windtruth):
    (tmp_path / "B1.csv").write_text(text("x,y,u,v,w", CSV[1]))
    done = windtruth("retrieve", "piv", "B1.csv", "--json")
    assert {row["unit"] for row in done.rows} == {"unknown", "1"}
    assert "files.units" in done.stderr
    assert "files.units" in windtruth("retrieve", "phase-average-corrected", "B1.csv", status=2).stderr


@pytest.mark.parametrize("layout", ["davis", "davis 10", "dantec", "tecplot"])
def test_a_file_that_lacks_whole_lines_of_its_stated_grid_is_reported(tmp_path, layout):
    header, row = LAYOUTS[layout]
    taller = header.replace(" 2 3 ", " 4 3 ").replace("Height=2", "Height=4").replace("J=2", "J=4")
    with pytest.warns(DataWarning, match="6 vectors .* states (4 × 3|3 × 4)"):
        saved(tmp_path, text(taller, row))


def test_a_first_file_that_is_cut_short_does_not_cost_the_others(tmp_path):
    for number in (1, 2):
        (tmp_path / f"B{number}.csv").write_text(text(*CSV, ROWS + [(x, 0, 1, 1, 1) for x in (1, 2, 3)] * (number - 1)))
    with pytest.warns(DataWarning, match=r"B1\.csv: has only a part"):
        assert read(tmp_path)["valid"].sum(["x", "y"]).values.tolist() == [6, 9]


@pytest.mark.reference
@pytest.mark.peer("lvpyio")
def test_davis_vectors_under_any_name_and_in_a_set(tmp_path, data):
    import lvpyio

    real = data / "piv_davis_vc7" / "3C.VC7"
    assert read(shutil.copy(real, tmp_path / "måling 1.dat"))["valid"].sum() == 1123
    (tmp_path / "all").mkdir()
    lvpyio.write_set([lvpyio.read_buffer(str(real))] * 3, str(tmp_path / "all" / "run.set"))
    for path in ("all/run.set", "all/run", "all"):
        assert read(tmp_path / path)["valid"].sum(["x", "y"]).values.tolist() == [1123] * 3
    with pytest.raises(FileError, match="folder 'run' beside it"):
        read(shutil.copy(tmp_path / "all" / "run.set", tmp_path))


def test_a_record_on_disk_is_sliced_and_stored_like_an_array(tmp_path):
    wind = np.random.default_rng(0).standard_normal((3, 9, 4, 5)).astype(np.float32)
    record = piv_record(np.arange(9).astype("datetime64[s]"), np.arange(5), np.arange(4), wind)
    for key in (3, -1, slice(2, 8, 3), slice(None, None, -2), [7, 1]):
        assert np.array_equal(record["v"][key].values, wind[1][key])
    write(record, tmp_path / "piv.nc")
    assert np.array_equal(read(tmp_path / "piv.nc")["w"].values, wind[2])


@pytest.mark.reference
@pytest.mark.parametrize(
    ("pattern", "shape", "valid"),
    [
        ("piv_tsi/*.v3d", (103, 157), 5678),
        ("piv_tsi/*.vec", (63, 63), 3616),
        ("piv_davis_ascii/*", (64, 64), 1566),
        ("piv_dantec/*", (68, 95), 5751),
        ("piv_openpiv/exp1*", (22, 30), 660),
        ("piv_openpiv/PIV*", (31, 31), 961),
        pytest.param("piv_davis_vc7/3C*", (30, 42), 1123, marks=pytest.mark.peer("lvpyio")),
    ],
)
def test_real_files_have_their_known_counts(data, pattern, shape, valid):
    record = read(next(data.glob(pattern)))
    assert record["valid"].shape == (1, *shape)
    assert record["valid"].sum() == valid


@pytest.mark.reference
def test_real_stereo_piv_has_its_known_mean(data):
    record = read(next(data.glob("piv_tsi/*.v3d")))
    assert record["w"].values[record["valid"].values].mean() == pytest.approx(15.3906, abs=1e-4)


@pytest.mark.reference
@pytest.mark.parametrize(
    "pattern",
    [
        "piv_tsi/*.vec",
        "piv_davis_ascii/*",
        pytest.param("piv_davis_vc7/3C*", marks=pytest.mark.peer("lvpyio")),
        pytest.param("piv_davis_vc7/jet*", marks=pytest.mark.peer("lvpyio")),
    ],
)
def test_the_sign_of_v_agrees_with_continuity(data, pattern):
    """Where the flow stretches along x, it shrinks along y. A flipped v would reverse that."""
    record = read(next(data.glob(pattern))).isel(time=0)
    record = record.where(record["valid"])
    stretch, shrink = record["u"].differentiate("x").values, record["v"].differentiate("y").values
    known = np.isfinite(stretch + shrink)
    assert np.corrcoef(stretch[known], shrink[known])[0, 1] < -0.1
