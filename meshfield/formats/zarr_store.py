"""An ensemble as a Zarr group, which many machines can fill at once and xarray opens.

docs/ensembles.md describes the layout.
"""

import math
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshfield.errors import FileError, ResourceError, SettingError
from meshfield.mesh.polygons import Polygons

STORE_VERSION = 1

_CHUNK_VALUES, _MOST_ROWS = 2**21, 32
_OWN_NAMES = {"written", "realization", "time", "points", "cell_corners", "cell_sizes"}
_OWN_NAMES |= {"cell_types", "vertex", "cell", "corner", "axis", "zarr.json"}

Columns = Mapping[str, tuple[int, bool]]
"""For each variable, the number of its values and whether they are on cells."""


def _zarr() -> Any:
    try:
        import zarr
    except ImportError:
        zarr = None  # type: ignore[assignment]
    if zarr is None or int(zarr.__version__.split(".")[0]) < 3:
        raise ResourceError("A .zarr output needs zarr 3: pip install 'meshfield[zarr]'.")
    return zarr


@dataclass(frozen=True)
class Store:
    """The group at `path`. It holds no open file, so it can be sent to another machine."""

    path: Path

    @contextmanager
    def _opened(self, mode: str) -> Iterator[Any]:
        zarr = _zarr()
        try:
            yield zarr.open_group(
                zarr.storage.LocalStore(self.path), mode=mode, use_consolidated=False
            )
        except (OSError, KeyError, ValueError) as error:
            raise FileError(
                f"Cannot use {self.path}: {getattr(error, 'strerror', None) or error}. Check its "
                "permissions and free space, and that every worker sees it at this path."
            ) from None

    def check(self) -> None:
        """Refuse a path that holds anything but an ensemble of ours, since it may be replaced."""
        _zarr()
        if not self.path.parent.is_dir():
            raise FileError(
                f"Cannot write {self.path}: there is no folder {self.path.parent}. Create it."
            )
        if (
            self.path.exists()
            and self.record() is None
            and (self.path.is_file() or os.listdir(self.path))
        ):
            raise FileError(
                f"Cannot write {self.path}: it exists, and is not an ensemble of meshfield. "
                "Remove it, or choose another name."
            )

    def record(self) -> dict[str, Any] | None:
        """How the ensemble was made; None if there is none here."""
        if not (self.path / "zarr.json").is_file():
            return None
        with self._opened("r") as group:
            attributes = dict(group.attrs)
        if (version := attributes.get("meshfield_store_version")) not in (None, STORE_VERSION):
            raise FileError(f"{self.path} has the layout {version}, of a newer meshfield. Upgrade.")
        return attributes.get("meshfield") if version else None

    def create(
        self,
        record: dict[str, Any],
        columns: Columns,
        steps: tuple[str, np.ndarray],
        mesh: tuple[np.ndarray, Polygons, np.ndarray | None],
    ) -> None:
        """An empty ensemble, in place of any earlier one. `steps` names and labels its rows."""
        zarr, (along, labels), (points, cells, types) = _zarr(), steps, mesh
        widest = max(width for width, _ in columns.values())
        rows = min(2 ** max(_CHUNK_VALUES // widest, 1).bit_length() // 2, _MOST_ROWS)
        target = Path(os.path.realpath(self.path))
        new, old = (target.with_name(f".meshfield-{os.urandom(6).hex()}") for _ in range(2))
        fixed = {
            along: (labels, [along]),
            "points": (points, ["vertex", "axis"]),
            "cell_corners": (cells.corners, ["corner"]),
            "cell_sizes": (cells.sizes, ["cell"]),
        } | ({} if types is None else {"cell_types": (types, ["cell"])})
        try:
            with Store(new)._opened("w") as group:
                group.attrs.update({"meshfield_store_version": STORE_VERSION, "meshfield": record})
                for name, (data, axes) in fixed.items():
                    group.create_array(name, data=np.ascontiguousarray(data), dimension_names=axes)
                group.create_array(
                    "written",
                    shape=labels.shape,
                    chunks=(rows,),
                    dtype=bool,
                    dimension_names=[along],
                )
                for name, (width, on_cells) in columns.items():
                    group.create_array(
                        name,
                        shape=(len(labels), width),
                        chunks=(rows, min(width, _CHUNK_VALUES)),
                        dtype="<f8",
                        fill_value=np.nan,
                        # The digits of random numbers do not compress.
                        compressors=None,
                        serializer=zarr.codecs.BytesCodec(),
                        dimension_names=[along, "cell" if on_cells else "vertex"],
                    )
            Store(new).consolidate()
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            for each in (new, old):
                shutil.rmtree(each, ignore_errors=True)

    def extend(self, record: dict[str, Any], columns: Columns, numbers: np.ndarray) -> None:
        """Make room for more realizations, so that it has those of `numbers`."""
        with self._opened("r+") as group:
            for name in (*columns, "realization"):
                group[name].resize((len(numbers), *group[name].shape[1:]))
            group["realization"][:] = numbers
            group.attrs["meshfield"] = record
            group["written"].resize(numbers.shape)  # Last, since it tells that the rest has grown.

    def consolidate(self) -> None:
        """List the arrays in the group's own file, where xarray looks first."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            _zarr().consolidate_metadata(_zarr().storage.LocalStore(self.path))

    def is_complete(self) -> bool:
        """Whether every row was written. The flags decide, since a chunk of NaN has no file."""
        with self._opened("r") as group:
            return bool(group["written"][:].all())

    def progress(self) -> tuple[np.ndarray, int]:
        """Which rows are written, and how many rows a chunk has."""
        with self._opened("r") as group:
            written, rows = group["written"][:], group["written"].chunks[0]
            for name, array in group.arrays():
                if name in _OWN_NAMES:
                    continue
                # A copy that was cut short can keep the flags and lose the values.
                size = math.prod(array.chunks) * array.dtype.itemsize
                for down, across in np.ndindex(array.cdata_shape):
                    chunk = self.path / name / array.metadata.encode_chunk_key((down, across))
                    if not chunk.is_file() or chunk.stat().st_size != size:
                        written[down * rows : (down + 1) * rows] = False
            return written, rows

    def write(self, record: dict[str, Any], columns: Columns, row: int, values: np.ndarray) -> None:
        """Fill one chunk's rows with the variables' `values`, which stand side by side."""
        with self._opened("r+") as group:
            if group.attrs.get("meshfield") != record:
                raise FileError(
                    f"{self.path} now belongs to another run, or is another folder on a worker. "
                    "Give each run its own name, on a disk that all workers share."
                )
            rows, start = slice(row, row + len(values)), 0
            for name, (width, _) in columns.items():
                group[name][rows] = values[:, start : start + width]
                start += width
            group["written"][rows] = True  # Last, so that a killed writer's rows are made again.


def check_names(columns: Columns) -> None:
    for name in columns:
        if name in _OWN_NAMES or name.startswith(("__", ".")) or set(name) & set("/\\"):
            raise SettingError(
                f"An array of a .zarr cannot be named {name!r}. Give another --name."
            )
