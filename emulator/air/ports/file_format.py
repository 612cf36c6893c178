"""What a kind of file must tell about its samples. file_formats.py has the table of kinds."""

from pathlib import Path
from typing import NamedTuple

from twrc.channel.air.description import AirDescription
from twrc.emulator.air.ports.sample_format import SampleFormat
from twrc.emulator.attachments.recording.sigmf_reader import parse_datatype


class FileLayout(NamedTuple):
    """Where the samples are in a file.

    kind: the kind of file. format: the type of its samples.
    planar: whether all samples of the first antenna come before those of the second.
    samples: how many there should be, if a header says so.
    least_samples: how many there must be at least, because metadata refers to them.
    warnings: why the samples may not mean on this air what they meant when they were recorded.
    is_audio: whether they are real, and go on the air as their upper sideband.
    """

    path: Path
    kind: "FileFormat"
    format: SampleFormat
    header_bytes: int = 0
    trailing_bytes: int = 0
    planar: bool = False
    samples: int | None = None
    least_samples: int = 0
    warnings: tuple[str, ...] = ()
    is_audio: bool = False


class FileFormat:
    """Bare samples. The other formats add a description to them.

    datatype: SigMF's name for the type in which samples are written.
    is_bare: whether there is nothing but samples, so that a pipe can carry them.
    """

    is_bare = True

    def __init__(self, datatype: str = "cf32_le") -> None:
        found = parse_datatype(datatype)
        assert found
        self.datatype, self.sample_format = datatype, SampleFormat(*found)

    def with_prefix(self, prefix: "FileFormat") -> "FileFormat":
        """Return the format of a place that has this format's ending, and a prefix too."""
        return prefix

    def for_output(self, inputs: list[FileLayout]) -> "FileFormat":
        """Return the format in which an output is written, on an air with these input files."""
        return self

    def files(self, path: Path) -> list[Path]:
        """Return the files that a name stands for. The first holds the samples."""
        return [path]

    def read_layout(self, path: Path, air: AirDescription, node: str) -> FileLayout:
        """Check that an input fits the node and the air, and return where its samples are."""
        return FileLayout(
            path, self, self.sample_format, is_audio=not self.sample_format.is_complex
        )

    def header(self, air: AirDescription, node: str, samples: int) -> bytes:
        """Return what comes before so many samples of an output. Its size must not change."""
        return b""

    def side_files(self, air: AirDescription, node: str) -> list[bytes]:
        """Return the contents of an output's other files. They hold for data of any length."""
        return []
