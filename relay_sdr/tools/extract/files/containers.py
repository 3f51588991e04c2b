"""Files of named arrays: .npy, .npz, MATLAB's and HDF5. Nothing is ever unpickled."""

import io
import struct
import warnings
import zipfile
import zlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from relay_sdr.errors import InputError
from relay_sdr.tools.extract.files.columns import check_unpacked
from relay_sdr.tools.extract.files.libraries import isolated, library

Variables: TypeAlias = dict[str, NDArray[Any]]

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_MAT_73_HEADER_BYTES = 512


def read_npy(data: bytes) -> Variables:
    try:
        with warnings.catch_warnings(action="ignore"):
            return {"": np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)}
    except Exception:  # noqa: BLE001 - a damaged header can raise nearly anything.
        raise InputError(
            "it is damaged, or holds Python objects, which are never loaded. "
            "Save an array of numbers with numpy.save"
        ) from None


def read_npz(data: bytes) -> Variables:
    members = isolated(_unzip, data, "it is damaged. Save it again with numpy.savez")
    return {name.removesuffix(".npy"): read_npy(each)[""] for name, each in members.items()}


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Python never unpacks more of a member than the size that is checked here."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive


def _unzip(data: bytes) -> dict[str, bytes]:
    with open_zip(data) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.endswith(".npy")}


def read_mat(data: bytes) -> Variables:
    if data.startswith(HDF5_MARK, _MAT_73_HEADER_BYTES):
        # MATLAB stores columns first, so HDF5 sees each of its matrices turned.
        return {name: array.T for name, array in read_hdf5(data).items()}
    return isolated(_load_mat, data, "it is damaged, or not a MATLAB file. Save it again")


def _load_mat(data: bytes) -> Variables:
    check_unpacked(_unpacked_mat_bytes(data))
    variables = loadmat(io.BytesIO(data)).items()
    return {name: v for name, v in variables if isinstance(v, np.ndarray) and name[:2] != "__"}


def _unpacked_mat_bytes(data: bytes) -> int:
    """Each variable opens with its type and size, and a compressed one holds another such tag."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES])
    place, total = _MAT_HEADER_BYTES, 0
    while order and place + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        if kind == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(memoryview(data)[place + 8 :][:size], 8)
            total += struct.unpack(f"{order}II", tag)[1]
        place += 8 + size
    return total


def read_hdf5(data: bytes) -> Variables:
    library("h5py")
    return isolated(_load_hdf5, data, "it is damaged, or not an HDF5 file. Save it again")


def _load_hdf5(data: bytes) -> Variables:
    h5py, found = library("h5py"), {}

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.shape:
            return
        if item.external or item.is_virtual:
            raise InputError(f"{name!r:.60} is kept in another file. Save the values themselves")
        is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
        if not (item.dtype.hasobject or is_text):
            found[name.replace("/", ".")] = item

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(note)  # It follows no link to another file.
        check_unpacked(sum(item.size * item.dtype.itemsize for item in found.values()))
        return {name: _joined_parts(item[()]) for name, item in found.items()}


def _joined_parts(array: NDArray[Any]) -> NDArray[Any]:
    is_complex = array.dtype.names == ("real", "imag")
    return array["real"] + 1j * array["imag"] if is_complex else array
