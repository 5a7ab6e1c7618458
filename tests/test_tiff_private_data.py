"""What instruments and editors put into a TIFF is kept, or named in a note."""

import io
import json
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from made_tiffs import ASCII, LONG, RATIONAL, SHORT, UNDEFINED, MadeTiff, description
from nlm_cli import denoise
from support import as_bytes, blobs, coffee, noisy, save

PLANES = as_bytes(noisy(blobs((6, 24, 28))))
SHAPE, CLEAN = PLANES.shape[1:], np.array([denoise(plane, 20) for plane in PLANES])
SECRET = b"pixel size 0.25 um"


def with_clean_planes(data):
    for plane, clean in zip(PLANES, CLEAN, strict=True):
        data = data.replace(plane.tobytes(), clean.tobytes())
    return data


def only_the_pixels_change(nlm, tiff):
    tiff.save()
    assert nlm("denoise", "a.tif", "--sigma", 20).err == ""
    result = Path("a_denoised.tif").read_bytes()
    assert result == with_clean_planes(bytes(tiff.data)) != tiff.data


def in_one_run(*tags, planes=6, **options):
    """One directory, for the first of the planes that follow it."""
    tiff = MadeTiff()
    tiff.page(SHAPE, [b"?"], (273, LONG, 1024), (279, LONG, PLANES[0].size), *tags, **options)
    tiff.add(bytes(1024 - len(tiff.data)) + PLANES[:planes].tobytes())
    return tiff


def micro_manager():
    summary = json.dumps({"Slices": 6, "Prefix": "a"}).encode()
    tiff = MadeTiff(
        after_header=struct.pack(
            "<8I", 54773648, 0, 483765892, 0, 99384722, 0, 2355492, len(summary)
        )
        + summary
    )
    ome = '<?xml version="1.0"?><OME><Image><Pixels Type="uint8"/></Image></OME>'
    for number, plane in enumerate(PLANES):
        texts = [description(ome), description("ImageJ=1.5\nslices=6\n")] * (number == 0)
        tiff.page(SHAPE, [plane.tobytes()], *texts, (51123, ASCII, b'{"Slice": %d}\0' % number))
    struct.pack_into("<I", tiff.data, 12, tiff.add(struct.pack("<II", 3453623, 0) + SECRET))
    return tiff


def metamorph(planes):
    per_plane = struct.pack("<6I", 1, 2, 2451545, 0, 2451545, 0) * planes
    return in_one_run(
        (33628, LONG, struct.pack("<2I", 0, 1), 1),
        (33629, RATIONAL, per_plane, planes),
        planes=planes,
    )


@pytest.mark.parametrize("omit", [(), (259,)])
def test_an_imagej_stack_with_one_directory(nlm, omit):
    only_the_pixels_change(
        nlm, in_one_run(description("ImageJ=1.5\nimages=6\nslices=6\n"), omit=omit)
    )
    nlm("denoise", "a.tif", "--sigma", 20, "--volume", "--dtype", "float32", "-o", "b.tif")
    assert (
        abs(
            tifffile.imread("b.tif") - denoise(PLANES.astype("f4"), 20, volume=True, data_range=255)
        ).max()
        < 1
    )


def test_a_page_cut_from_a_stack_is_not_a_stack_cut_short(nlm):
    text = description("ImageJ=1.5\nimages=6\nslices=6\n")
    in_one_run(text, planes=1).save("page.tif")
    assert "names 6 planes" in nlm("denoise", "page.tif", "--sigma", 20, "-o", "a.npy").err
    assert np.array_equal(np.load("a.npy"), CLEAN[0])
    in_one_run(text, planes=3).save("short.tif")
    nlm("denoise", "short.tif", status=1).says("truncated", "6 planes")


def test_micro_managers_blocks_and_both_descriptions(nlm):
    only_the_pixels_change(nlm, micro_manager())
    notes = nlm("denoise", "a.tif", "--sigma", 0, "--dtype", "float32", "-o", "b.tif").err
    assert "Micro-Manager" in notes and "bytes outside its tags" in notes
    page = tifffile.TiffFile("b.tif").pages[0]
    assert 'Type="float"' in page.description and page.description1.startswith("ImageJ=")


def test_scanimages_header(nlm):
    tiff = MadeTiff(after_header=struct.pack("<4I", 117637889, 3, len(SECRET), 0) + SECRET)
    for number, plane in enumerate(PLANES):
        tiff.page(
            SHAPE,
            [plane.tobytes()],
            description(f"frameNumbers = {number}"),
            (305, ASCII, b"SI.x = 1\0"),
        )
    only_the_pixels_change(nlm, tiff)


@pytest.mark.parametrize("planes", [1, 6])
def test_metamorph(nlm, planes):
    only_the_pixels_change(nlm, metamorph(planes))
    notes = nlm("denoise", "a.tif", "--sigma", 0, "--dtype", "float32", "-o", "b.tif").err
    assert "MetaMorph" in notes and (tifffile.imread("b.tif") == PLANES[:planes]).all()


@pytest.mark.parametrize("compressed", [False, True])
def test_lsm(nlm, compressed):
    tiff, info = (
        MadeTiff(),
        struct.pack("<8i", 0x0400494C, 512, 28, 24, 6, 1, 1, 1).ljust(512, b"\0"),
    )
    for number, plane in enumerate(PLANES):
        tags = [(34412, 1, info)] * (number == 0) + [(259, SHORT, 5)] * compressed
        tiff.page(SHAPE, [plane.tobytes()], *tags)
        tiff.page((4, 4), [bytes(16)], (254, LONG, 1))
    if compressed:
        tiff.save()
        nlm("denoise", "a.tif", status=1).says("LSM", "compressed")
    else:
        only_the_pixels_change(nlm, tiff)


@pytest.mark.parametrize("options", [(), ("--dtype", "float32")])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_private_tag_still_points_at_its_data(nlm, compressed, options):
    tiff = MadeTiff()
    for plane in PLANES:
        strip = imagecodecs.lzw_encode(plane) if compressed else plane.tobytes()
        tiff.page(
            SHAPE, [strip], (259, SHORT, 5 if compressed else 1), (65000, LONG, tiff.add(SECRET))
        )
    tiff.save()
    assert nlm("denoise", "a.tif", "--sigma", 20, *options).err == ""
    data = Path("a_denoised.tif").read_bytes()
    assert PLANES[-1].tobytes()[:40] not in data
    for page, clean in zip(tifffile.TiffFile("a_denoised.tif").pages, CLEAN, strict=True):
        assert data[page.tags[65000].value :].startswith(SECRET)
        assert abs(page.asarray().clip(0, 255) - clean).max() <= 0.5


def test_no_noisy_copy_stays_behind_unannounced(nlm):
    layers = b"Adobe Photoshop Document Data Block\0" + PLANES[0].tobytes()
    for name, code in {"layered.tif": 37724, "private.tif": 65000}.items():
        MadeTiff().page(SHAPE, [PLANES[0].tobytes()], (code, UNDEFINED, layers)).save(name)
    assert "layers" in nlm("denoise", "layered.tif", "--sigma", 20).err
    assert PLANES[0].tobytes() not in Path("layered_denoised.tif").read_bytes()
    assert (tifffile.imread("layered_denoised.tif") == CLEAN[0]).all()
    assert "stays noisy" in nlm("denoise", "private.tif", "--sigma", 20).err


def test_the_padding_of_a_long_stack_is_no_picture(nlm):
    tifffile.imwrite("a.tif", np.tile(PLANES, (200, 1, 1)), imagej=True)
    assert nlm("denoise", "a.tif", "--sigma", 0).err == ""


@pytest.mark.parametrize("order", [range(4), (0, 2, 1, 3)])
def test_strips_stay_in_their_order(nlm, order):
    tiff, strips, clean = MadeTiff(), np.split(PLANES[0], 4), np.split(CLEAN[0], 4)
    places = {number: tiff.add(strips[number].tobytes()) for number in order}
    offsets, counts = [places[number] for number in range(4)], [strips[0].size] * 4
    tiff.page(SHAPE, [b""] * 4, (273, LONG, offsets), (279, LONG, counts)).save()
    nlm("denoise", "a.tif", "--sigma", 20)
    expected = b"".join(clean[number].tobytes() for number in order)
    assert Path("a_denoised.tif").read_bytes()[8 : 8 + PLANES[0].size] == expected


def test_a_cloud_optimised_layout_is_not_claimed_falsely(nlm):
    tiff = MadeTiff(
        after_header=b"GDAL_STRUCTURAL_METADATA_SIZE=000024 bytes\nLAYOUT=IFDS_BEFORE_DATA\n"
    )
    tiff.page(SHAPE, [PLANES[0].tobytes()]).save()
    assert "cloud-optimised" in nlm("denoise", "a.tif", "--sigma", 20).err
    assert b"GDAL_STRUCTURAL" not in Path("a_denoised.tif").read_bytes()


def test_a_companion_file_is_named(nlm):
    ome = '<?xml version="1.0"?><OME><BinaryOnly MetadataFile="set.companion.ome" UUID="u"/></OME>'
    MadeTiff().page(SHAPE, [PLANES[0].tobytes()], description(ome)).save()
    assert "set.companion.ome" in nlm("denoise", "a.tif", "--sigma", 20).err


def test_pages_that_share_their_pixels(nlm):
    tiff = MadeTiff().page(SHAPE, [PLANES[0].tobytes()])
    tiff.page(SHAPE[::-1], [b"?"], (273, LONG, 8), (279, LONG, PLANES[0].size)).save()
    nlm("denoise", "a.tif", "--sigma", 20)
    first, second = (page.asarray() for page in tifffile.TiffFile("a_denoised.tif").pages)
    assert (first == CLEAN[0]).all() and (second == denoise(PLANES[0].reshape(28, 24), 20)).all()


def test_maker_notes_that_hold_offsets(nlm):
    tiff = MadeTiff()
    note = struct.pack("<HHHIII", 1, 6, ASCII, len(SECRET), tiff.add(SECRET), 0)
    details = struct.pack("<HHHIII", 1, 37500, UNDEFINED, len(note), tiff.add(note), 0)
    tiff.page((1, 1), [b"?"], (34665, LONG, tiff.add(details)), omit=range(280))
    save("a.jpg", coffee(32), exif=b"Exif\0\0" + tiff.data)
    assert nlm("denoise", "a.jpg", "--sigma", 5, "-o", "b.tif").err == ""
    data = Path("b.tif").read_bytes()
    kept = Image.open(io.BytesIO(data)).getexif().get_ifd(34665)[37500]
    assert data[struct.unpack("<I", kept[10:14])[0] :].startswith(SECRET)
    assert "maker notes" in nlm("denoise", "b.tif", "--sigma", 5, "-o", "c.jpg").err


def test_files_beside_the_input_are_named(nlm):
    tifffile.imwrite("a.tif", PLANES[0])
    for name in ("a.tfw", "a.tif.aux.xml", "a.tif.ovr", "b.tfw"):
        Path(name).touch()
    nlm("denoise", "a.tif", "--sigma", 20).says("a.tfw", "a.tif.aux.xml", "a.tif.ovr")
    nlm("denoise", "a.tif", "--sigma", 20, "-o", "a.tif", "-f").says("a.tif.ovr", "noisy")


def test_a_users_description_and_the_pixel_shape_in_conversions(nlm):
    options = {"resolution": (2, 1), "resolutionunit": "none", "metadata": {"sample": "mouse 7"}}
    tifffile.imwrite("a.tif", PLANES[0], **options)
    nlm("denoise", "a.tif", "--sigma", 0, "-o", "a.png")
    exif = Image.open("a.png").getexif()
    assert "mouse 7" in exif[270] and (exif[282], exif[283]) == (2, 1)
    tifffile.imwrite("b.tif", PLANES[0], **options | {"metadata": None})
    nlm("denoise", "b.tif", "--sigma", 0, "-o", "b.png").says("pixel shape")
    tifffile.imwrite("c.tif", PLANES[0], resolution=(2e6, 2e6), resolutionunit="centimeter")
    nlm("denoise", "c.tif", "--sigma", 0, "-o", "c.jpg").says("resolution")


def test_overviews_and_masks_are_no_slices(nlm):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(PLANES[0], metadata=None)
        file.write(PLANES[0] > 0, subfiletype=4, photometric="mask", metadata=None)
        file.write(PLANES[0, :7, :9], subfiletype=1, metadata=None)
    nlm("denoise", "a.tif", "--sigma", 20, "--volume").says("plane by plane")
