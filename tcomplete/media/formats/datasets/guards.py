"""What the NetCDF and HDF5 libraries let pass: threads, truncation and links to other files."""

import math
import threading
from pathlib import Path
from typing import IO, Any

from tcomplete.errors import InputError
from tcomplete.media.formats import HDF4_REMEDY
from tcomplete.media.guards import check_length, damaged

LIBRARY = threading.RLock()
"""Held for each call to the NetCDF library, and never while waiting for a cube."""

_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


def is_elsewhere(dataset: Any) -> bool:
    return bool(dataset.external or dataset.is_virtual)


def stored_elsewhere(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}: {name} is stored in other files, which are not followed; "
        "save it with its data inside"
    )


def refuse_hdf4(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(4) == b"\x0e\x03\x13\x01":
            raise InputError(f"{path}: is HDF4, which is not read; {HDF4_REMEDY}")


def check_netcdf(path: Path) -> None:
    refuse_hdf4(path)
    with path.open("rb") as file:
        magic = file.read(4)
        if magic in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            check_length(path, _classic_length(path, file, magic[3]))
            return
    import h5py

    if not h5py.is_hdf5(path):
        raise damaged(path, "no NetCDF header")
    with h5py.File(path, "r", locking=False) as file:

        def leads_away(name: str, link: Any) -> str | None:
            if isinstance(link, h5py.HardLink):
                item = file[name]
                is_away = isinstance(item, h5py.Dataset) and is_elsewhere(item)
                return name if is_away else None
            return name if isinstance(link, h5py.ExternalLink) else None

        if name := file.visititems_links(leads_away):
            raise stored_elsewhere(path, name)


def _classic_length(path: Path, file: IO[bytes], version: int) -> int:
    """Where the data of a NetCDF 3 file ends. The library reads zeros beyond a file's end."""
    width = 8 if version == 5 else 4

    def number(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise damaged(path, "its header is cut short")
        return int.from_bytes(data)

    def skip(item_bytes: int = 1) -> None:
        file.seek(-(-number() * item_bytes // 4) * 4, 1)

    def listed() -> range:
        number(4)  # the kind of list
        return range(number())

    def skip_attributes() -> None:
        for _ in listed():
            skip()
            skip(_TYPE_BYTES[number(4)])

    records, sizes = number(), []
    for _ in listed():
        skip()
        sizes.append(number())
    skip_attributes()
    ends, in_records = [0], []
    for _ in listed():
        skip()
        shape = [sizes[number()] for _ in range(number())]
        skip_attributes()
        length = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        number()  # the same, but wrong beyond 4 GiB
        end = number(4 if version == 1 else 8) + length
        if 0 in shape:
            in_records.append((end, length))
        else:
            ends.append(end)
    if 0 < records < 256**width - 1:  # the largest count means that it is unknown
        step = sum(-(-length // 4) * 4 if in_records[1:] else length for _, length in in_records)
        ends += [end + step * (records - 1) for end, _ in in_records]
    return max(ends)
