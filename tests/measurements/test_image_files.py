import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from windtruth.measurements import FileError, WindtruthError, read
from windtruth.measurements.image_order import in_snapshot_order
from windtruth.measurements.image_sets import images_among

# Twelve bits in sixteen, as a camera gives them. No byte is zero.
COUNTS = (np.random.default_rng(0).integers(1, 16, (12, 20)) * 256 + np.arange(1, 21)).astype(np.uint16)
COLOR = np.dstack([COUNTS] * 3)


def png_of_48_bits(path):
    def chunk(name, body):
        return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))

    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in COLOR)
    size = struct.pack(">IIBBBBB", 20, 12, 16, 2, 0, 0, 0)
    chunks = chunk(b"IHDR", size) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + chunks)


def with_a_preview(path):
    with tifffile.TiffWriter(path) as file:
        file.write(COUNTS)
        file.write(COUNTS[::4, ::4], subfiletype=1)


WRITERS = {
    "color tiff": lambda path: tifffile.imwrite(path, COLOR, photometric="rgb"),
    "big-endian, zipped": lambda path: tifffile.imwrite(path, COLOR, byteorder=">", compression="zlib"),
    "planes": lambda path: tifffile.imwrite(path, np.moveaxis(COLOR, 2, 0), photometric="rgb", planarconfig="separate"),
    "floats": lambda path: tifffile.imwrite(path, COUNTS.astype(float), bigtiff=True),
    "preview": with_a_preview,
    "lzw": lambda path: Image.fromarray(COUNTS).save(path, "TIFF", compression="tiff_lzw"),
    "color png": png_of_48_bits,
    "pgm": lambda path: path.write_bytes(b"P5\n# a camera\n20 12\n4095\n" + COUNTS.astype(">u2").tobytes()),
    "ppm": lambda path: path.write_bytes(b"P6 20 12 65535\n" + COLOR.astype(">u2").tobytes()),
    "pgm as text": lambda path: path.write_text("P2\r\n20 12\r\n65535\r\n" + " ".join(map(str, COUNTS.flat)) + "\n"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_an_image_keeps_all_its_bits(tmp_path, kind):
    WRITERS[kind](tmp_path / "image")
    np.testing.assert_allclose(read(tmp_path / "image")["intensity"], [COUNTS], rtol=1e-6)


@pytest.mark.parametrize("kind", ["color tiff", "color png", "pgm"])
def test_an_image_that_is_cut_off_is_refused(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "image")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(FileError, match="cannot be read as an image"):
        read(path)


@pytest.mark.peer("lvpyio")
def test_davis_images_under_any_name_and_in_a_set(tmp_path):
    import lvpyio

    lvpyio.write_buffer([COUNTS, COUNTS + 1], str(tmp_path / "pair.im7"))
    assert np.array_equal(read((tmp_path / "pair.im7").rename(tmp_path / "pair"))["intensity"], [COUNTS, COUNTS + 1])
    recordings = [lvpyio.arrays_to_buffer([COUNTS + 10 * n + frame for frame in range(4)]) for n in range(3)]
    lvpyio.write_set(recordings, str(tmp_path / "run.set"))
    for paths in ([tmp_path / "run.set"], list((tmp_path / "run").glob("*.im7"))):
        images = images_among(paths, 2, 10.0, [])
        assert len(images.time) == 3
        assert [frame[0, 0] - COUNTS[0, 0] for frame in images.frames(2)] == [20, 21, 22, 23]
    with pytest.raises(WindtruthError, match=r"4 frames.*--calibration"):
        images_among([tmp_path / "run.set"], 1, 10.0, [])


@pytest.mark.parametrize("snapshots", [1, 2, 3, 12])
@pytest.mark.parametrize(
    ("name", "cameras"),
    [
        ("run7_{n:05d}{side}{frame}.tif", 2),
        ("cam{camera}/im{n}{frame}.tif", 2),
        ("Camera_0{camera}/im{running:05d}.tif", 2),
        ("cam{camera}_{n:03d}_{frame}.tif", 2),
        ("{side}{n}{frame}.tif", 2),
        ("{side}/{frame}/{n}.tif", 2),
        ("A{n:03d}_{pulse}.tif", 1),
        ("frame{n}{frame}.tif", 1),
        ("frame{running}.tif", 1),
        ("img_{frame}_{n}.tif", 1),
        ("{frame}/{n}.tif", 1),
    ],
)
def test_images_are_put_in_order_wherever_the_camera_and_frame_stand_in_their_names(name, cameras, snapshots):
    wanted = [
        Path(name.format(n=n, camera=c + 1, side="LR"[c], frame="ab"[f], pulse=f + 1, running=2 * n + f - 1))
        for n in range(1, snapshots + 1)
        for c in range(cameras)
        for f in range(2)
    ]
    assert in_snapshot_order(wanted[::-1], cameras, 1) == wanted


def test_two_runs_are_not_taken_for_two_cameras():
    wanted = [Path(f"run{run}/{n}{end}.tif") for run in "12" for n in "123" for end in ("La", "Lb", "Ra", "Rb")]
    assert in_snapshot_order(wanted, 2, 1) == wanted
