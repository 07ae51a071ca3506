"""Arrays from other people's files: .npy, .npz, .mat (also v7.3) and delimited text."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.config.tables_text import Table, read_table
from rigapp.errors import RigError

__all__ = ["Source", "Table", "read_array", "read_source", "read_table"]

#: Only .npy files are mapped; the other formats must fit in memory.
MAX_LOADED_BYTES = 16 * 2**30
_HDF5 = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Source:
    """What FILE[:NAME] held: an array, or a table whose columns may have names and text."""

    spec: str
    content: NDArray[Any] | Table
    #: The file stores MATLAB's axes in reverse. `content` has them as MATLAB shows them.
    stored_reversed: bool = False

    def numbers(self) -> NDArray[Any]:
        """The content as real numbers, in its own type and native byte order."""
        array = self.content.numbers() if isinstance(self.content, Table) else self.content
        if array.dtype.kind not in "biuf":
            held = "complex numbers" if array.dtype.kind == "c" else "text, cells or records"
            raise RigError(f"{self.spec} holds {held}. Save it as a plain array of real numbers.")
        return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def read_array(spec: str | Path) -> NDArray[Any]:
    """The numbers in FILE or FILE:NAME. A .npy file is mapped, not loaded; text gives (row, column)."""
    return read_source(spec).numbers()


def read_source(spec: str | Path) -> Source:
    """Read FILE[:NAME]. NAME is a variable, or columns of a table separated by commas.

    The format is told from the file's first bytes, not from its name.
    """
    path, name = _split(str(spec))
    with path.open("rb") as file:
        start = file.read(520)
    if not start:
        raise RigError(f"{path} is empty. Save it again.")
    hdf5 = _HDF5 in (start[:8], start[512:520])
    try:
        if start.startswith(b"\x93NUMPY"):
            return Source(str(spec), _npy(path, name))
        if start.startswith(b"PK"):
            return Source(str(spec), _npz(path, name))
        if hdf5:
            matlab = start.startswith(b"MATLAB")
            array = _hdf5(path, name)
            return Source(str(spec), array.T if matlab else array, stored_reversed=matlab)
        if start.startswith(b"MATLAB 5") or path.suffix.lower() == ".mat":
            return Source(str(spec), _mat(path, name))
    except (RigError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a file that is cut or damaged.
        if "pickle" in str(error) or "Python objects" in str(error):
            raise RigError(
                f"{spec} holds Python objects, which are never loaded. Save a plain array of numbers."
            ) from None
        raise RigError(f"{path} is damaged or cut short ({error}). Copy or save it again.") from None
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise RigError(f"{path} is a spreadsheet. Save it as CSV.")
    if path.suffix.lower() in (".npy", ".npz"):
        raise RigError(f"{path} is not a NumPy file. Write it with numpy.save or numpy.savez.")
    table = read_table(path)
    return Source(str(spec), table if name is None else table.select(name.split(",")))


def _split(spec: str) -> tuple[Path, str | None]:
    """A colon may also belong to the path, as in C:\\data, so the file's existence decides."""
    file, _, name = spec.rpartition(":")
    if Path(spec).expanduser().exists() or len(file) < 2 or "\\" in name:
        file, name = spec, ""
    path = Path(file).expanduser()
    if path.is_dir():
        raise RigError(f"{path} is a folder. Name a .npy, .npz, .mat or text file.")
    if not path.exists():
        raise RigError(f"{path}: no such file. Check the name and the folder.")
    return path, name or None


def _choose(path: Path, name: str | None, names: Sequence[str]) -> str:
    if not names:
        raise RigError(f"{path} holds no arrays.")
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        problem = "holds several arrays" if name is None else f'has no array "{name}"'
        raise RigError(f"{path} {problem}. Write {path}:NAME, where NAME is one of: {', '.join(names[:40])}.")
    return name


def _check_size(path: Path, n_bytes: int) -> None:
    if n_bytes > MAX_LOADED_BYTES:
        raise RigError(
            f"{path}: the array takes {n_bytes / 2**30:.0f} GiB, and at most {MAX_LOADED_BYTES // 2**30} are "
            "loaded. Save it as .npy, which is read from the disk as needed."
        )


def _npy(path: Path, name: str | None) -> NDArray[Any] | Table:
    array = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if array.dtype.names:
        table = Table(path, array.dtype.names, tuple(array[field].ravel() for field in array.dtype.names))
        return table if name is None else table.select(name.split(","))
    if name is not None:
        raise RigError(f'{path} holds one array without a name. Leave out ":{name}".')
    return array


def _npz(path: Path, name: str | None) -> NDArray[Any]:
    with zipfile.ZipFile(path) as archive:
        sizes = {m.filename[:-4]: m.file_size for m in archive.infolist() if m.filename.endswith(".npy")}
        if not sizes:
            raise RigError(f"{path} is a spreadsheet or an archive. Save the table as CSV, or unpack it.")
        name = _choose(path, name, list(sizes))
        _check_size(path, sizes[name])
        with archive.open(f"{name}.npy") as member:
            return np.asarray(np.load(member, allow_pickle=False))


def _mat(path: Path, name: str | None) -> NDArray[Any]:
    from scipy import io, sparse

    variable, *fields = name.split(".") if name else [None]
    variable = _choose(path, variable, [found[0] for found in io.whosmat(str(path))])
    value = io.loadmat(str(path), variable_names=[variable])[variable]
    while not sparse.issparse(value) and value.dtype.names and value.size == 1:
        known = [f"{variable}.{field}" for field in value.dtype.names]
        variable = _choose(path, f"{variable}.{fields.pop(0)}" if fields else None, known)
        value = value[variable.rpartition(".")[2]].item()
    if fields:
        raise RigError(f'{path}: {variable} is no struct, so it has no field "{fields[0]}".')
    return np.asarray(value.toarray() if sparse.issparse(value) else value)


def _hdf5(path: Path, name: str | None) -> NDArray[Any]:
    import h5py

    with h5py.File(path, "r") as file:
        found: list[str] = []
        file.visit(found.append)
        arrays = {
            key.replace("/", "."): file[key]
            for key in found
            if not key.startswith("#") and isinstance(file[key], h5py.Dataset)
        }
        dataset = arrays[_choose(path, name and name.strip("/").replace("/", "."), list(arrays))]
        if dataset.attrs.get("MATLAB_empty", 0):  # It then stores its shape in place of its values.
            return np.empty((0, 0))
        if dataset.attrs.get("MATLAB_class") in (b"char", b"string", b"table"):
            raise RigError(f"{path}: {dataset.name[1:]} is text or a table. Save a plain numeric array.")
        _check_size(path, dataset.nbytes)
        return np.asarray(dataset[()])
