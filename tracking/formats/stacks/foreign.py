"""Formats that are not read, with the way to one that is."""

from pathlib import PurePath

TO_TIFF = "export the frames as a 16-bit TIFF stack"
FIJI = f"{TO_TIFF}, from the camera's program or with Fiji's Bio-Formats importer"
PICTURE = "save the camera's linear counts as 16-bit TIFF or PNG"
UNPACK = "unpack it, or make a ZIP archive"
# What it is, and what to do.
BY_ENDING = {
    **dict.fromkeys((".sif", ".sifx"), ("Andor's own format", f"{TO_TIFF} or as FITS, from Solis")),
    ".spe": ("Princeton Instruments' own format", f"{TO_TIFF} or as FITS, from LightField"),
    **dict.fromkeys((".dcimg", ".his", ".cxd"), ("Hamamatsu's own format", FIJI)),
    ".xvi": ("Xenics' own format", f"{TO_TIFF} or as 16-bit PNG files, from Xeneth"),
    **dict.fromkeys(
        (".raw", ".bin", ".dat"),
        ("raw data of no stated size or depth", f"{TO_TIFF}, as with ImageJ's File > Import > Raw"),
    ),
    **dict.fromkeys(
        (".b16", ".pcoraw", ".cine", ".mraw", ".seq", ".ser", ".ats", ".ptw", ".im7", ".nd2", ".czi", ".lif", ".dm4"),
        ("a camera program's own format", FIJI),
    ),
    **dict.fromkeys((".dng", ".cr2", ".cr3", ".nef", ".arw"), ("a photo camera's raw file", PICTURE)),
    **dict.fromkeys((".bmp", ".gif", ".jpeg", ".jpg", ".jp2", ".webp", ".heic", ".exr"), ("a picture", PICTURE)),
    **dict.fromkeys(
        (".ptu", ".phu", ".ht3", ".sdt", ".spc"),
        ("a photon counter's own format", "export its histograms as a NumPy, MATLAB or HDF5 array"),
    ),
    **dict.fromkeys((".pkl", ".pickle", ".pt"), ("a pickle, which can run code", "save the array with numpy.save")),
    **dict.fromkeys((".gz", ".bz2", ".xz", ".tar", ".7z", ".rar"), ("an archive other than ZIP", UNPACK)),
    **dict.fromkeys((".wmv", ".mpg", ".m4v", ".h264"), ("a kind of video", TO_TIFF)),
}
FOREIGN_ENDINGS = tuple(BY_ENDING)
BY_START = {
    b"\xff\xd8\xff": ("a JPEG picture", PICTURE),
    b"GIF8": ("a GIF picture", PICTURE),
    b"BM": ("a BMP picture", PICTURE),
    b"\x1f\x8b": ("compressed with gzip", "unpack it, or in Octave save it with -v7"),
    b"\x0e\x03\x13\x01": ("HDF4", "convert it to HDF5, as h4toh5 does"),
    b"CDF": ("classic netCDF", "convert it to netCDF-4, which is HDF5"),
    b"# Created by Octave": ("Octave's text format", "save it with -v7"),
    b"Octave-1-": ("Octave's binary format", "save it with -v7"),
    b"version https://git-lfs": ("only Git LFS's pointer to the data", "fetch the file itself with git lfs pull"),
}


def complaint_about(name: str, start: bytes = b"") -> str:
    """Empty, unless the file's ending or its first bytes are those of a format that is not read."""
    by_start = (own for signature, own in BY_START.items() if start.startswith(signature))
    found = BY_ENDING.get(PurePath(name).suffix.lower()) or next(by_start, None)
    return f"It is {found[0]}, which is not read: {found[1]}." if found else ""
