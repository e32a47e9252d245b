"""A PLINK 1 file set: the calls in ``.bed``, variants in ``.bim``, people in ``.fam``."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._design import Calls, MappedFile, Variants
from .._utils.typing import Array
from .._utils.warnings import warn

_MAGIC = b"\x6c\x1b"
_VARIANT_MAJOR = b"\x01"
_HEADER_BYTES = 3
_FIELDS = 6  # in a line of either table
_REMEDY = "`plink2 --make-bed` writes a file set that can be read."
# So many variants are enough to see calls beyond the last person.
_SAMPLED_VARIANTS = 100


@dataclass(frozen=True, eq=False)
class FileSet:
    """What the two tables say. The calls stay in their file."""

    bed: Path
    people: Array  # their individual IDs
    names: Array
    alleles: Variants

    def calls(self, people: Array) -> Calls:
        """Map the file, which may have changed since the tables were read."""
        _check_size(self.bed, len(self.people), len(self.names))
        starts = _HEADER_BYTES + _stride(len(self.people)) * np.arange(len(self.names))
        return Calls.of(MappedFile(self.bed), starts, people)


def _stride(n_people: int) -> int:
    return (n_people + 3) // 4


def _find_bed(path: str | os.PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must name a PLINK .bed file, or its stem; got {type(path).__name__}."
        )
    given = Path(path).expanduser().absolute()
    # A stem may have dots of its own, as "cohort.chr1" has.
    stem = given.with_suffix("") if given.suffix in (".bed", ".bim", ".fam") else given
    for suffix in (".bed", ".bim", ".fam"):
        if not Path(f"{stem}{suffix}").is_file():
            raise FileNotFoundError(
                f"There is no file {stem}{suffix}. A PLINK file set is three files with "
                f"one stem. {_REMEDY}"
            )
    return Path(f"{stem}.bed")


def _check_header(bed: Path) -> None:
    with bed.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise ValueError(f"{bed} is truncated: it has no header. Copy it again.")
    if not header.startswith(_MAGIC):
        raise ValueError(
            f"{bed} is not a PLINK .bed file: it does not start with the bytes 6c 1b. "
            + _REMEDY
        )
    if not header.endswith(_VARIANT_MAJOR):
        raise ValueError(
            f"{bed} is person-major (individual-major), and only variant-major files can "
            "be read. `plink --make-bed` converts it."
        )


def _check_size(bed: Path, n_people: int, n_variants: int) -> None:
    size = bed.stat().st_size
    expected = _HEADER_BYTES + _stride(n_people) * n_variants
    if size != expected:
        cause = "It is truncated, or the" if size < expected else "The"
        raise ValueError(
            f"{bed} has {size:,} bytes, but the {n_people:,} people of {bed.stem}.fam and "
            f"the {n_variants:,} variants of {bed.stem}.bim need {expected:,}. {cause} "
            "three files do not belong together."
        )


def _warn_of_unlisted_people(files: FileSet) -> None:
    """Up to three more people would not change the size, but their calls would vary."""
    n = len(files.people)
    calls = files.calls(np.arange(n, 4 * _stride(n)))
    sample = calls.of_variants(np.arange(min(_SAMPLED_VARIANTS, len(files.names))))
    codes = sample.unpack(np.tile(np.arange(4), (sample.shape[1], 1)))
    if (codes != codes[0]).any():
        warn(
            f"{files.bed} seems to hold more people than the {n:,} of "
            f"{files.bed.stem}.fam. If lines were removed from that, the others no longer "
            "match their calls; restore it, and select people with G[rows]."
        )


def _records(path: Path) -> Iterator[list[str]]:
    """Yield each line's fields. Like PLINK, take any white space between them."""
    is_empty = True
    with path.open(encoding="utf-8-sig", errors="backslashreplace") as lines:
        for number, line in enumerate(lines, 1):
            fields = line.split()
            if 0 < len(fields) < _FIELDS:
                raise ValueError(
                    f"Line {number} of {path} has {len(fields)} fields, and needs "
                    f"{_FIELDS}. {_REMEDY}"
                )
            if fields:
                is_empty = False
                yield fields
    if is_empty:
        raise ValueError(f"{path} is empty. {_REMEDY}")


def read_file_set(path: str | os.PathLike) -> FileSet:
    """Read the two tables, and check the ``.bed`` file against them."""
    bed = _find_bed(path)
    _check_header(bed)
    people = [fields[1] for fields in _records(bed.with_suffix(".fam"))]
    names = []
    counted = []
    other = []
    for chromosome, name, _, position, first, second, *_ in _records(
        bed.with_suffix(".bim")
    ):
        names.append(f"{chromosome}:{position}" if name == "." else name)
        counted.append(first)
        other.append(second)
    files = FileSet(
        bed=bed,
        people=np.array(people, dtype=object),
        names=np.array(names, dtype=object),
        alleles=Variants(np.array(counted, dtype=object), np.array(other, dtype=object)),
    )
    _warn_of_unlisted_people(files)
    return files
