"""Small files of cameras, clinics, telescopes and renderers, by their own libraries."""

from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import OpenEXR
import pillow_heif
import pydicom
from astropy.io import fits
from PIL import Image, ImageSequence
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

from support import as_bytes, camera, coffee, noisy


def deep(clean, bits, sigma=12):
    """The clean picture and a noisy one, with so many bits."""
    peak = 2**bits - 1
    both = np.array([clean, noisy(clean, sigma)]) * (peak / 255)
    return both.round().clip(0, peak).astype(np.uint8 if bits <= 8 else np.uint16)


def dicom(stored, **tags):
    """A CT image of these samples, with the axes (y, x) or (frame, y, x)."""
    dataset = pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SeriesInstanceUID = CTImageStorage, "1.2.3"
    dataset.ImageType, dataset.PatientID = ["ORIGINAL", "PRIMARY", "AXIAL"], "phantom"
    colours = tags.pop("PhotometricInterpretation", "MONOCHROME2")
    dataset.set_pixel_data(stored, colours, tags.pop("BitsStored", 8 * stored.itemsize))
    dataset.SOPInstanceUID = generate_uid(entropy_srcs=[str(tags), str(stored.sum())])
    for key, value in tags.items():
        dataset.add_new(
            key, "SS" if "Padding" in key else pydicom.datadict.dictionary_VR(key), value
        )
    return dataset


def save_dicom(path, dataset):
    Path(path).parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)


def save_heif(path, pixels, bits=8, **options):
    mode = ("RGB" if pixels.ndim == 3 else "L" if bits == 8 else "I") + f";{bits}" * (bits > 8)
    options = {
        "quality": -1,
        "chroma": 444,
        "matrix_coefficients": 6 * (pixels.ndim == 2),
    } | options
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), path, bit_depth=bits, **options)


def open_heif(path):
    return pillow_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)


def exr_channels(path, part=0):
    channels = OpenEXR.File(str(path), separate_channels=True).parts[part].channels
    return {name: channel.pixels for name, channel in channels.items()}


def frames_of(path, mode="RGB"):
    with Image.open(path) as picture:
        return np.array([frame.convert(mode) for frame in ImageSequence.Iterator(picture)])


def make(name):
    """An ordinary noisy file of the kind that the suffix names."""
    grey, colour = as_bytes(noisy(camera(64))), as_bytes(noisy(coffee(64)))
    suffix = name.removesuffix(".gz").rpartition(".")[2]
    if suffix == "dcm":
        save_dicom(name, dicom(grey.astype(np.int16)))
    elif suffix == "fits":
        fits.writeto(name, grey.astype(np.uint16))
    elif suffix == "mrc":
        mrcfile.new(name, np.float32([grey] * 2), "gzip" if ".gz" in name else None).close()
    elif suffix == "exr":
        OpenEXR.File({}, {"RGB": (colour / 255).astype(np.float16)}).write(name)
    elif suffix == "heic":
        save_heif(name, colour)
    elif suffix == "jxl":
        Path(name).write_bytes(imagecodecs.jpegxl_encode(colour))
    else:
        Image.fromarray(colour).save(name)


def pixels_of(path):
    """By the format's own library."""
    suffix = Path(str(path).removesuffix(".gz")).suffix
    readers = {
        ".dcm": lambda: pydicom.dcmread(path).pixel_array,
        ".fits": lambda: fits.getdata(path),
        ".exr": lambda: np.array(list(exr_channels(path).values())),
        **dict.fromkeys((".mrc", ".map"), lambda: mrcfile.read(path)),
        **dict.fromkeys((".heic", ".heif"), lambda: np.array(open_heif(path))),
        **dict.fromkeys((".avif", ".jxl", ".jp2", ".j2k"), lambda: imagecodecs.imread(path)),
    }
    return readers.get(suffix, lambda: frames_of(path))()
