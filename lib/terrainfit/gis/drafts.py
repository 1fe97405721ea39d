"""Outputs under a temporary name, until they replace their targets or are removed.

Replacing is done by renaming alone, which needs no room on the disk and can be undone.
"""

import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from terrainfit.errors import TerrainfitError
from terrainfit.gis.session.leftovers import abandoned_in, is_abandoned, temporary_name
from terrainfit.gis.session.library import mapset_path, run_tool
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.vector.attributes import Table
from terrainfit.translation import _

# As in GRASS's etc/element_list.
_RASTER_ELEMENTS = ("cell", "cellhd", "cats", "colr", "hist", "cell_misc", "fcell")
# What viewers keep beside a file: its overviews, statistics and mask.
_SIDECARS = (".ovr", ".aux", ".aux.xml", ".ovr.aux.xml", ".msk")
_NOTE = ".path"  # ends a file in the mapset that names a draft elsewhere
_BLOCK = 4096  # bytes

Moves = dict[Path, Path | None]
"""What takes the place of each path; None for nothing."""


class Draft:
    """Something written as ``name`` that is to become ``target``."""

    def __init__(self, target: str) -> None:
        self.target, self.name = target, temporary_name()

    def prepare(self) -> Moves:
        """Do all that needs room on the disk, and return the renaming that is left."""
        raise NotImplementedError

    def settle(self) -> None:
        """Tidy up, once the old outputs are gone."""

    def remove(self) -> None:
        """Remove whatever still has the temporary name."""
        raise NotImplementedError


class FileDraft(Draft):
    """A hidden file beside its target, with the same suffix."""

    def __init__(self, target: str) -> None:
        super().__init__(target)
        self._note = mapset_path() / f".{self.name}{_NOTE}"
        self.name = str(Path(target).with_name(f".{self.name}{Path(target).suffix}"))
        with suppress(OSError):
            self._note.write_bytes(os.fsencode(self.name))

    def prepare(self) -> Moves:
        return {Path(self.target): Path(self.name)}

    def remove(self) -> None:
        _delete(Path(self.name))
        _delete(self._note)


class VectorDraft(Draft):
    """Not renamed by g.rename, which removes the old map and then copies the table."""

    table: Table | None = None

    def prepare(self) -> Moves:
        folder = mapset_path() / "vector"
        _require_whole([folder / self.name])
        return {folder / self.target: folder / self.name}

    def settle(self) -> None:
        if self.table is None:
            return
        link = mapset_path() / "vector" / self.target / "dbln"
        new = link.with_name(self.name)
        try:
            text = link.read_bytes()
            new.write_bytes(text.replace(self.name.encode(), self.target.encode()))
            self.table.rename(self.name, self.target)
            new.replace(link)
        except (TerrainfitError, OSError) as error:
            _delete(new)
            FEEDBACK.warn(
                _(
                    "Vector map <{target}> is complete, but its table keeps the name "
                    "<{name}>. {error}"
                ).format(target=self.target, name=self.table.name, error=error)
            )

    def remove(self) -> None:
        _discard(mapset_path() / "vector" / self.name)


class RasterDraft(Draft):
    def prepare(self) -> Moves:
        mapset = mapset_path()
        moves: Moves = {mapset / "colr2" / mapset.name / self.target: None}
        for element in _RASTER_ELEMENTS:
            own = mapset / element / self.name
            moves[own.with_name(self.target)] = own if own.exists() else None
        _require_whole(filter(None, moves.values()))
        self._keep_reclasses()
        if self._link.exists():
            files = {
                file.with_name(file.name.replace(self.name, self.target)): file
                for file in self._external_files()
            }
            moves |= {Path(f"{one}{end}"): None for one in files for end in _SIDECARS}
            moves.update(files)
            text = self._link.read_text()
            self._link.write_text(text.replace(self.name, self.target))
        return moves

    def remove(self) -> None:
        for file in self._external_files():
            _delete(file)
        for element in _RASTER_ELEMENTS:
            _delete(mapset_path() / element / self.name)

    def _keep_reclasses(self) -> None:
        """The list of the target's reclasses is what stops g.remove from breaking them."""
        folder = mapset_path() / "cell_misc"
        with suppress(FileNotFoundError):
            listed = (folder / self.target / "reclassed_to").read_bytes()
            (folder / self.name / "reclassed_to").write_bytes(listed)

    @property
    def _link(self) -> Path:
        """After r.external.out, this names the GDAL file that holds the cells."""
        return mapset_path() / "cell_misc" / self.name / "gdal"

    def _external_files(self) -> list[Path]:
        lines = self._link.read_text().splitlines() if self._link.exists() else []
        return [
            file
            for line in lines
            if line.startswith("file: ")
            for file in Path(line.removeprefix("file: ")).parent.glob(f"{self.name}*")
        ]


def publish(drafts: Sequence[Draft]) -> None:
    """Let every draft replace its target, or else leave all targets as they were."""
    moves = [move for draft in drafts for move in draft.prepare().items()]
    replaced = []
    with ExitStack() as undo:
        for target, source in moves:
            try:
                if os.path.lexists(target):
                    replaced.append(_set_aside(target, source, undo))
                if source:
                    os.replace(source, target)
                    undo.callback(os.replace, target, source)
            except OSError as error:
                raise TerrainfitError(
                    _(
                        "<{target}> cannot be written ({strerror}). No output was changed"
                    ).format(target=target, strerror=error.strerror)
                ) from None
        undo.pop_all()
    for path in replaced:
        _discard(path)
    for draft in drafts:
        draft.settle()


def _set_aside(target: Path, source: Path | None, undo: ExitStack) -> Path:
    name = temporary_name()
    aside = target.with_name(name if target.is_dir() else f".{name}")
    # A file may be the only copy of an input. With a link, not even a kill loses it.
    if source:
        with suppress(OSError):
            os.link(target, aside)
    if not aside.exists():
        os.replace(target, aside)
    undo.callback(_put_back, aside, target)
    return aside


def _put_back(aside: Path, target: Path) -> None:
    os.replace(aside, target)
    _delete(aside)  # Renaming does nothing if both are links to one file.


def remove_leftovers(folders: Iterable[Path]) -> None:
    """Remove what killed runs left in the mapset, from it, and in some other folders."""
    mapset = mapset_path()
    for note in abandoned_in(mapset):
        with suppress(OSError, ValueError):
            if note.suffix == _NOTE:
                file = Path(os.fsdecode(note.read_bytes()))
                if is_abandoned(file):
                    _delete(file)
    for path in abandoned_in(mapset / "cell_misc"):
        draft = RasterDraft(path.name)
        draft.name = path.name
        draft.remove()
    own = [mapset / element for element in ("", "vector", *_RASTER_ELEMENTS)]
    for folder in {*own, *folders}:
        for path in abandoned_in(folder):
            _discard(path)


def _require_whole(paths: Iterable[Path]) -> None:
    """Raise if the disk is full: the C library does not notice files being cut short."""
    found = [file for path in paths for file in (path, *path.glob("*"))]
    if largest := max(filter(Path.is_file, found), key=os.path.getsize, default=None):
        size = largest.stat().st_size
        with largest.open("ab") as stream:
            stream.write(bytes(_BLOCK))
        os.truncate(largest, size)


def _discard(path: Path) -> None:
    """Delete a file or folder, and a vector map with its tables."""
    if path.parent == mapset_path() / "vector" and path.exists():
        for part in ("topo", "sidx", "cidx"):  # Dropping a table needs some room.
            _delete(path / part)
        with suppress(TerrainfitError, OSError):
            run_tool("g.remove", flags="f", type="vector", name=path.name)
    _delete(path)


def _delete(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
