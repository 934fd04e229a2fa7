"""Where realizations go as they arrive. Only a mesh file of several arrays keeps them all."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from meshfield.errors import ResourceError
from meshfield.jobs.finishing import Realization
from meshfield.jobs.outputs.chunks import Chunked
from meshfield.jobs.outputs.destinations import Destination, Kind
from meshfield.jobs.outputs.sets import claimed, warn_if_mixed
from meshfield.jobs.outputs.sink import Sink
from meshfield.jobs.outputs.summary import Summary
from meshfield.jobs.outputs.writer import Writer
from meshfield.runtime.atomic import atomic_path, folder_if_used
from meshfield.runtime.memory import require_memory


class FileEach(Sink):
    """A file for each realization that is not `done`, and the index of a series."""

    def __init__(self, destination: Destination, writer: Writer, done: set[int]) -> None:
        self._destination, self._writer, self._done = destination, writer, done
        self._written = range(0)

    def start(self, held: ExitStack) -> None:
        destination, writer = self._destination, self._writer
        if destination.has_members:
            numbers = writer.settings.realization_numbers
            held.enter_context(folder_if_used(destination.fixed_folder))
            held.enter_context(claimed(destination, numbers, writer.record))
            held.callback(lambda: warn_if_mixed(destination, self._written, writer.record))

    def wants(self, number: int) -> bool:
        return number not in self._done

    @property
    def wants_all(self) -> bool:
        return type(self).wants is FileEach.wants and not self._done

    def add(self, realization: Realization) -> None:
        writer, path = self._writer, self._destination.member(realization.number)
        noted: dict[str, Any] = {"realization": realization.number}
        if times := writer.settings.frame_times:
            noted["time"] = times[realization.number]
        arrays = {writer.settings.array_name: realization.values}
        with folder_if_used(path.parent):
            writer.write(path, realization.surface, arrays, noted)
        if self._destination.has_members:
            writer.journal.note(path, writer.record | noted)
            self._written = range(writer.settings.first_realization, realization.number + 1)

    def finish(self) -> None:
        if self._destination.kind is not Kind.SERIES:
            return
        index = self._destination.path
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        steps = ElementTree.SubElement(root, "Collection")
        times = self._writer.settings.frame_times
        for number in self._writer.settings.realization_numbers:
            time = str(times[number] if times else number)
            file = self._destination.member(number).relative_to(index.parent).as_posix()
            ElementTree.SubElement(steps, "DataSet", timestep=time, part="0", file=file)
        ElementTree.indent(root)
        with atomic_path(index) as temporary:
            ElementTree.ElementTree(root).write(temporary, "utf-8", xml_declaration=True)


class FirstOnly(FileEach):
    """One file with the first realization."""

    def wants(self, number: int) -> bool:
        return number == self._writer.settings.first_realization


class Gathered(Sink):
    """Files that hold something of every realization, and so are written last."""

    def __init__(self, paths: list[Path], writer: Writer) -> None:
        self._paths, self._writer = paths, writer

    def arrays(self) -> Mapping[str, np.ndarray]:
        raise NotImplementedError

    def finish(self) -> None:
        writer, arrays = self._writer, self.arrays()
        numbers = writer.settings.realization_numbers
        noted: dict[str, Any] = {"first": numbers.start, "realizations": len(numbers)}
        if writer.settings.summary:
            noted["exceed"] = list(writer.settings.levels)
        for path in self._paths:
            writer.write(path, writer.target, arrays, noted)


class AllArrays(Gathered):
    """``field_0000``, ``field_0001``, ... side by side."""

    def __init__(self, paths: list[Path], writer: Writer) -> None:
        super().__init__(paths, writer)
        count = writer.settings.count
        require_memory(
            3 * count * (8 * writer.width + 200),
            f"Holding {count:,} {writer.settings.counted} for {paths[0]}",
            "Stream them instead: put {i} in the name, write .pvd or .npy, or use --summary.",
        )
        self._arrays: dict[str, np.ndarray] = {}

    def add(self, realization: Realization) -> None:
        name = f"{self._writer.settings.array_name}_{realization.number:04}"
        self._arrays[name] = realization.values.copy()

    def arrays(self) -> Mapping[str, np.ndarray]:
        return self._arrays


class Summarized(Gathered):
    """The ensemble's mean, standard deviation and exceedance."""

    def __init__(self, paths: list[Path], writer: Writer) -> None:
        super().__init__(paths, writer)
        self.summary = Summary(writer.width, writer.settings.levels)

    def add(self, realization: Realization) -> None:
        self.summary.add(realization.values)

    def arrays(self) -> Mapping[str, np.ndarray]:
        return self.summary.arrays(self._writer.settings.array_name)


class ArrayFile(Sink):
    """One ``.npy``, a row at a time. It gets its name when `files` closes without an error."""

    def __init__(self, path: Path, writer: Writer, files: ExitStack) -> None:
        count = writer.settings.realizations or len(writer.settings.frame_times)
        size = 8 * (count or 1) * writer.width
        if size > (free := shutil.disk_usage(path.parent).free):
            raise ResourceError(
                f"{path} would take {size / 1e9:,.1f} GB, and its disk has {free / 1e9:,.1f} GB "
                "free. Lower -n, or use --summary."
            )
        temporary = files.enter_context(atomic_path(path))
        self._file: BinaryIO = files.enter_context(open(temporary, "wb"))  # noqa: SIM115
        shape = (count, writer.width) if count else (writer.width,)
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(self._file, header)

    def add(self, realization: Realization) -> None:
        self._file.write(np.ascontiguousarray(realization.values, "<f8").data)


def open_sinks(
    destinations: list[Destination],
    writer: Writer,
    done: Mapping[Destination, set[int]],
    files: ExitStack,
) -> list[Sink]:
    """The sinks for `destinations`, whose members numbered in `done` exist already."""
    settings = writer.settings
    sinks: list[Sink] = []
    gathered = []
    for destination in destinations:
        if destination.has_members:
            sinks.append(FileEach(destination, writer, done.get(destination, set())))
        elif destination.kind is Kind.STORE:
            sinks.append(Chunked(destination, writer))
        elif destination.kind is Kind.ARRAY:
            sinks.append(ArrayFile(destination.path, writer, files))
        elif settings.summary or (settings.count > 1 and destination.kind is Kind.MESH):
            gathered.append(destination.path)
        else:
            sinks.append(FirstOnly(destination, writer, set()))
    if gathered:
        sinks.append((Summarized if settings.summary else AllArrays)(gathered, writer))
    return sinks
