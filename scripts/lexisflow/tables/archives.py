"""Opening files that may be zipped, within the limits of size."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pyarrow as pa
from python_calamine import CalamineError

from lexisflow.errors import InputError

MOST_BYTES = 2 * 2**30
MOST_ROWS = 50_000_000
MOST_COLUMNS = 2_000
MOST_SHEET_CELLS = 100_000_000
MOST_MEMBERS = 10_000
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    zlib.error,
    zipfile.BadZipFile,
    CalamineError,
    pa.ArrowException,
)


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turns what the libraries raise for a damaged archive, workbook or Parquet file into a refusal."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot be read: {error}") from None


def _within_limit(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"is larger than the limit of {limit / 2**30:g} GB, unpacked; split it into a folder of files")


def _open_zip(data: bytes, limit: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _within_limit(sum(member.file_size for member in archive.infolist()), limit)
    if len(archive.infolist()) > MOST_MEMBERS:
        raise InputError(f"holds more than the limit of {MOST_MEMBERS:,} files")
    return archive


def unpack(path: Path, limit: int | None = None) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of a plain or gzipped file, or of each member of a zip file."""
    limit = limit or MOST_BYTES
    with refusing_damage():
        _within_limit(path.stat().st_size, limit)
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as file:
                size = 0
                while block := file.read(2**24):  # counted first, so that a refusal takes no memory
                    _within_limit(size := size + len(block), limit)
                file.seek(0)
                yield path.stem, file.read()
        elif path.suffix.lower() == ".zip":
            archive = _open_zip(path.read_bytes(), limit)
            for name in sorted(archive.namelist()):
                if not name.endswith("/") and not any(
                    p.startswith((".", "__MACOSX", "~$")) for p in PurePosixPath(name).parts
                ):
                    yield name, archive.read(name)
        else:
            yield path.name, path.read_bytes()


def check_workbook_size(data: bytes) -> None:
    """A sheet is read as a full rectangle, so one stray cell far down and to the right would exhaust the memory."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    archive = _open_zip(data, MOST_BYTES)
    for name in archive.namelist():
        with archive.open(name) as file:
            if extent := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096)):
                columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(extent[1])))
                if columns * int(extent[2]) > MOST_SHEET_CELLS:
                    corner = (extent[1] + extent[2]).decode()
                    raise InputError(
                        f"has a sheet that reaches to {corner}, beyond the limit of {MOST_SHEET_CELLS:,} cells"
                    )
