"""A run's outputs, which appear together at its end or not at all."""

import ctypes
import errno
import os
import re
import shutil
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import grass.lib.raster as libraster
import grass.script as gs
import numpy as np

from terrainfit.errors import InputError, TerrainfitError, TooLargeError
from terrainfit.geometry.arrays import Floats, Ints
from terrainfit.geometry.features import Lines, Points
from terrainfit.gis.drafts import (
    Draft,
    FileDraft,
    RasterDraft,
    VectorDraft,
    publish,
    remove_leftovers,
)
from terrainfit.gis.raster.reader import Mask
from terrainfit.gis.raster.writer import RasterWriter, remove_partial_rows
from terrainfit.gis.session.library import STOP_SIGNALS, mapset_path, on_fatal_error
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.session.region import Region, region_header
from terrainfit.gis.vector.attributes import Columns
from terrainfit.gis.vector.geometry import LINE, POINT, Geometry
from terrainfit.gis.vector.sql_names import is_plain
from terrainfit.gis.vector.writer import write_vector
from terrainfit.runtime.memory import require_memory, size_text
from terrainfit.translation import _

_LEGAL_NAME = {
    "raster": re.compile(r"""(?!\.)(?:(?![/"'@,=*~])[!-~])+"""),
    "vector": re.compile(r"(?!(?i:and|or|not)$)[A-Za-z][A-Za-z0-9_]*"),
}
_DRAFTS = {"raster": RasterDraft, "file": FileDraft}
_BYTES_PER_CELL = 8
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Outputs:
    """Writes under temporary names, and renames when its ``with`` block succeeds.

    Outputs are addressed by their option's key; ``key in outputs`` tells whether
    the user asked for one. Enter the block before any work, as it checks the names.

    :ivar units: those that rasters name, by key
    """

    def __init__(
        self,
        options: dict[str, str],
        region: Region,
        *,
        rasters: Sequence[str] = (),
        vectors: Sequence[str] = (),
        files: Sequence[str] = (),
    ) -> None:
        self._region = region
        self.units: dict[str, str] = {}
        self._targets: dict[str, tuple[str, str]] = {}
        for kind, keys in (("raster", rasters), ("vector", vectors), ("file", files)):
            for key in keys:
                if options[key]:
                    self._add_target(key, kind, options[key])
        paths = [Path(name) for kind, name in self._targets.values() if kind == "file"]
        remove_leftovers(path.parent for path in paths)
        self._check_room(sum(key in self for key in rasters))
        self._drafts: list[Draft] = []
        self._writers: list[RasterWriter] = []
        self._mask: Mask | None = None

    def __contains__(self, key: str) -> bool:
        return key in self._targets

    def __enter__(self) -> "Outputs":
        on_fatal_error(self._explain_full_disk)
        on_fatal_error(self._remove_drafts)
        return self

    def __exit__(self, kind: object, failure: BaseException | None, _: object) -> None:
        try:
            if failure is None:
                for writer in self._writers:
                    writer.close()
                with _uninterrupted():
                    publish(self._drafts)
        except OSError as error:
            failure = error
            raise
        finally:
            files = [one for one in self._drafts if isinstance(one, FileDraft)]
            with _uninterrupted():
                self._remove_drafts()
            if isinstance(failure, OSError) and failure.errno in _WRITE_ERRORS:
                raise _write_error(failure, files) from None

    def raster_rows(
        self, key: str, title: str, *style: Any, **more: Any
    ) -> RasterWriter:
        """Open a raster to be written in blocks of rows; see :class:`RasterWriter`."""
        if self._mask is None:
            # The C library takes an output window only while no new map is open.
            libraster.Rast_set_output_window(ctypes.byref(region_header()))
            self._mask = Mask()
        if key in self.units:
            more["units"] = self.units[key]
        writer = RasterWriter(self._draft(key), self._mask, title, *style, **more)
        self._writers.append(writer)
        return writer

    def raster(
        self, key: str, values: Floats, title: str, *style: Any, **more: Any
    ) -> None:
        """Write a whole raster; see :class:`RasterWriter` for the style."""
        self.raster_rows(key, title, *style, **more).write(values)

    def points(
        self, key: str, points: Points, title: str, columns: Columns | None = None
    ) -> None:
        """Write points, with one value each in every column. 3D if any has a height."""
        lines = Lines(points.xy, points.z, np.arange(len(points) + 1), points.cats)
        self.features(key, lines, np.full(len(points), POINT), title, columns)

    def lines(
        self, key: str, lines: Lines, title: str, columns: Columns | None = None
    ) -> None:
        """Write lines, with one value each in every column. 3D if any has a height."""
        self.features(key, lines, np.full(len(lines), LINE), title, columns)

    def features(
        self,
        key: str,
        lines: Lines,
        types: Ints,
        title: str,
        columns: Columns | None = None,
    ) -> None:
        """Write features of mixed types, such as boundaries and centroids.

        A column has one value for each feature with a category. Of features that
        share a category, the first gives the table its row.
        """
        in_map = replace(lines, xy=self._region.frame.to_map(lines.xy))
        table = None
        if columns is not None:
            cats, first = np.unique(lines.cats[lines.cats >= 0], return_index=True)
            rows = {name: np.asarray(column)[first] for name, column in columns.items()}
            table = cats, rows
        is_3d = not np.isnan(lines.z).all()
        draft = VectorDraft(self._targets[key][1])
        self._drafts.append(draft)
        geometry = Geometry(in_map, types)
        draft.table = write_vector(
            draft.name, draft.target, geometry, title, is_3d, table
        )

    def file(self, key: str) -> Path:
        """Return the path to write a file to. It has the final file's suffix."""
        return Path(self._draft(key))

    def _add_target(self, key: str, kind: str, given: str) -> None:
        name = _file_name(key, given) if kind == "file" else _map_name(key, kind, given)
        for other, target in self._targets.items():
            if target == (kind, name):
                raise InputError(
                    _(
                        "Options {other}= and {key}= both name <{given}>. Give each output "
                        "its own name"
                    ).format(other=other, key=key, given=given)
                )
        self._targets[key] = kind, name

    def _check_room(self, rasters: int) -> None:
        if not rasters:
            return
        grid = self._region.grid
        job = _("A region of {rows:,} x {cols:,} cells").format(
            rows=grid.rows, cols=grid.cols
        )
        require_memory(grid.cells, job)
        # Heights hardly compress, but NULL cells do: refuse only hopeless jobs.
        needed = rasters * grid.cells * _BYTES_PER_CELL
        free = shutil.disk_usage(mapset_path()).free
        if needed > 10 * free:
            raise TooLargeError(
                _(
                    "{job} would need about {needed} of disk space, and {free} are free "
                    "in <{mapset_path}>. Free some space, or use a smaller region or "
                    "larger cells"
                ).format(
                    job=job,
                    needed=size_text(needed),
                    free=size_text(free),
                    mapset_path=mapset_path(),
                )
            )

    def _draft(self, key: str) -> str:
        kind, name = self._targets[key]
        self._drafts.append(_DRAFTS[kind](name))
        return self._drafts[-1].name

    def _explain_full_disk(self) -> None:
        """The vector library's own error speaks only of its spatial index."""
        try:
            for draft in self._drafts:
                if isinstance(draft, VectorDraft):
                    draft.prepare()
        except OSError as error:
            if error.errno in _WRITE_ERRORS:
                FEEDBACK.warn(str(_write_error(error, [])))

    def _remove_drafts(self) -> None:
        for writer in self._writers:
            writer.discard()
        if self._writers and self._drafts:
            remove_partial_rows()
        while self._drafts:
            self._drafts.pop().remove()


def _map_name(key: str, kind: str, given: str) -> str:
    name, _at, mapset = given.partition("@")
    current = mapset_path().name
    if mapset not in ("", current):
        raise InputError(
            _(
                "Option {key}= names <{given}>, but maps can only be written to the "
                "current mapset <{current}>"
            ).format(key=key, given=given, current=current)
        )
    if not _LEGAL_NAME[kind].fullmatch(name):
        raise InputError(
            _(
                "Option {key}= names <{given}>, which is not a legal {kind} map "
                "name. Start with a letter, and use letters, digits and underscores"
            ).format(key=key, given=given, kind=kind)
        )
    if kind == "vector" and not is_plain(name):
        raise InputError(
            _(
                "Option {key}= names <{given}>, which SQL reserves, so the map "
                "could have no table. Choose another name"
            ).format(key=key, given=given)
        )
    return name


def _write_error(error: OSError, files: list[FileDraft]) -> TerrainfitError:
    """The system does not say which file it was. Scratch files are in the mapset."""
    named = [one for one in files if one.name == error.filename]
    targets = [one.target for one in named or files[-1:]]
    paths = ", ".join(
        f"<{one}>" for one in (targets if named else [*targets, mapset_path()])
    )
    return TerrainfitError(
        _(
            "Writing failed ({strerror}), and no output was changed. Make room "
            "on the disk for {paths}"
        ).format(strerror=error.strerror, paths=paths)
    )


def _file_name(key: str, given: str) -> str:
    path = Path(given).expanduser().resolve()
    if (path.exists() and not path.is_file()) or not os.access(path.parent, os.W_OK):
        raise InputError(
            _(
                "Option {key}= names <{given}>, which cannot be written. Name a "
                "file in a folder that exists and that you may write to"
            ).format(key=key, given=given)
        )
    # The parser looks for the name as it was given, with any "~" in it.
    if path.exists() and not gs.overwrite():
        raise InputError(
            _(
                "Option {key}= names <{given}>, which exists. To replace it, use "
                "--overwrite"
            ).format(key=key, given=given)
        )
    return str(path)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    handlers = [signal.signal(number, signal.SIG_IGN) for number in STOP_SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(STOP_SIGNALS, handlers, strict=True):
            signal.signal(number, handler)
