"""ENVI cubes, TIFF stacks and single images."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import assert_reads_as, factors, result

CUBE = np.random.default_rng(0).integers(0, 200, (4, 6, 5))
ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def save_envi(folder, dtype="<f4", interleave="bsq", offset=0, more=""):
    order = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave]
    (folder / "a.img").write_bytes(bytes(offset) + CUBE.transpose(order).astype(dtype).tobytes())
    (folder / "a.hdr").write_text(
        "ENVI\ndescription = {two\nlines = 9}\nsamples = 6\nlines   = 4\nbands = 5\n"
        f"header offset = {offset}\ndata type = {ENVI_TYPES[dtype[1:]]}\n"
        f"interleave = {interleave}\nbyte order = {int(dtype[0] == '>')}\n"
        f"wavelength = {{ 400, 410.5,\n 420, 430, 440 }}\n{more}"
    )


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("dtype", [f"{'<>'[k % 2]}{name}" for k, name in enumerate(ENVI_TYPES)])
def test_envi(blockprox, tmp_path, dtype, interleave):
    save_envi(tmp_path, dtype, interleave, offset=16)
    for name in ("a.hdr", "a.img"):
        assert_reads_as(blockprox.inspect(name), CUBE)


def test_envis_value_to_ignore_is_missing(blockprox, tmp_path):
    save_envi(tmp_path, more=f"data ignore value = {CUBE[1, 2, 3]}\n")
    assert_reads_as(blockprox.inspect("a.hdr"), np.where(CUBE[1, 2, 3] == CUBE, np.nan, CUBE))


def test_a_cube_that_is_cut_short_or_absent(blockprox, tmp_path):
    save_envi(tmp_path)
    (tmp_path / "a.img").write_bytes(bytes(100))
    assert "a.img" in blockprox.refusal("inspect", "a.hdr")
    (tmp_path / "a.img").unlink()
    assert "ENVI header" in blockprox.refusal("inspect", "a.hdr")


def test_unfolding_makes_rows_of_pixels_and_maps_of_their_factor(blockprox, tmp_path, show):
    save_envi(tmp_path)
    facts = blockprox.inspect("a.hdr", "--unfold", "1,2")
    assert_reads_as(facts, CUBE.reshape(24, 5))
    assert facts["column_names"] == ["400", "410.5", "420", "430", "440"]
    blockprox("fit", "a.hdr", "--unfold", "1,2", "--rank", 2, "--out", "f")
    assert [block.shape for block in factors(tmp_path / "f")] == [(24, 2), (2, 5)]
    assert result(tmp_path / "f")["options"]["data"]["image_shape"] == [4, 6]
    assert show(tmp_path / "f").locator("img").count() >= 2


def test_unfolding_other_modes_and_sparse_data(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", CUBE)
    blockprox("convert", "a.npy", "a.tns")
    for name in ("a.npy", "a.tns"):
        assert_reads_as(blockprox.inspect(name, "--unfold", "3,1"), CUBE.transpose(2, 0, 1).reshape(20, 6))
    for modes in ("1,1", "1,4", "2"):
        assert "--unfold" in blockprox.refusal("inspect", "a.npy", "--unfold", modes)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {}),
        ("u2", {"imagej": True}),
        ("i2", {"byteorder": ">", "rowsperstrip": 4}),
        ("f4", {"compression": "zlib"}),
        ("f8", {"bigtiff": True}),
        ("u4", {"tile": (16, 16)}),
    ],
)
def test_a_tiff_stack(blockprox, tmp_path, dtype, options):
    stack = np.random.default_rng(0).integers(0, 200, (5, 18, 21)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stack, photometric="minisblack", **options)
    assert_reads_as(blockprox.inspect("a.tif"), stack)


@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_a_tiff_in_colour(blockprox, tmp_path, planes):
    image = CUBE[..., :3].astype("u1")
    stored = image if planes == "contig" else image.transpose(2, 0, 1)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", planarconfig=planes)
    assert_reads_as(blockprox.inspect("a.tif"), stored)


def test_a_tiff_with_unlike_pages_or_cut_short(blockprox, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(CUBE[0].astype("u1"))
        file.write(CUBE[1, :5].astype("u1"))
    assert "page 2" in blockprox.refusal("inspect", "a.tif")
    pages = [Image.fromarray(page.astype("u1")) for page in CUBE]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    whole = (tmp_path / "a.tif").read_bytes()
    (tmp_path / "a.tif").write_bytes(whole[: len(whole) * 2 // 3])
    assert "a.tif" in blockprox.refusal("inspect", "a.tif")


@pytest.mark.parametrize("suffix", ["png", "pnm", "tif"])
@pytest.mark.parametrize(
    "image", [CUBE[0].astype("u1"), 300 * CUBE[0].astype("u2"), CUBE[..., :3].astype("u1")]
)
def test_an_image_has_its_own_numbers(blockprox, tmp_path, suffix, image):
    Image.fromarray(image).save(tmp_path / f"a.{suffix}")
    assert_reads_as(blockprox.inspect(f"a.{suffix}"), image)


def test_an_image_that_claims_more_than_its_file_can_hold(blockprox, tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5 900000 900000 255\n" + bytes(20))
    assert "900000x900000" in blockprox.refusal("inspect", "a.pgm")
