"""Recognising the header of another kind of file, where bare samples or text should begin."""

import re

HEAD_BYTES = 264
"""The start of a file that is enough to recognise each header."""

# Each pattern fixes 32 bits or more, so that samples hardly ever match one by chance.
_HEADERS = {
    "a WAV file": rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff.\x91\xcf\x11",
    "a NumPy .npy file": rb"\x93NUMPY",
    "a zip archive or a workbook (.npz, .xlsx or .ods)": rb"PK\x03\x04.\x00",
    "a tar or .sigmf archive": rb".{256}\x00ustar",
    "a compressed file": rb"\x1f\x8b\x08[\x00\x08]|\xfd7zXZ\x00|BZh.1AY&SY|\x28\xb5\x2f\xfd",
    "a FLAC or Ogg file": rb"fLaC[\x00\x80]|OggS\x00",
    "a MATLAB .mat or HDF5 file": rb"MATLAB \d\.\d MAT|\x89HDF\r\n",
    "a PDF file": rb"%PDF-",
    "a MIDAS BLUE file": rb"BLUE(EEEI|IEEE)",
    "an rtl_tcp stream": rb"RTL0\x00\x00",
    "a file of GNU Radio's File Meta Sink": rb"[\x07\x09]\x07\x02\x00.(strt|bytes|cplx|version)",
    "SigMF metadata": rb'\s*\{\s*"(global|captures|annotations)"',
    "a Git LFS pointer": rb"version https://git-lfs",
}


def header_kind(head: bytes) -> str | None:
    """Return the kind of file, such as "a WAV file", if these first bytes are a header."""
    matches = (kind for kind, pattern in _HEADERS.items() if re.match(pattern, head, re.DOTALL))
    return next(matches, None)
