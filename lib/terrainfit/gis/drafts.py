"""Outputs under a temporary name, until they replace their target or are removed."""

import os
import uuid
from contextlib import suppress
from itertools import product
from pathlib import Path

from terrainfit.errors import TerrainfitError
from terrainfit.gis.library import libgis, mapset_path, run_tool

# As in GRASS's etc/element_list. Starting g.rename for each map would be slow.
_RASTER_ELEMENTS = ("cell", "cellhd", "cats", "colr", "hist", "cell_misc", "fcell")
# What viewers keep beside a file: its overviews, statistics and mask.
_SIDECARS = (".ovr", ".aux", ".aux.xml", ".ovr.aux.xml", ".msk")


class Draft:
    """Something written as ``name`` that is to become ``target``."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.name = f"tmp_terrainfit_{uuid.uuid4().hex[:12]}"

    def publish(self) -> None:
        raise NotImplementedError

    def remove(self) -> None:
        raise NotImplementedError


class FileDraft(Draft):
    """A hidden file beside its target, with the same suffix."""

    def __init__(self, target: str) -> None:
        super().__init__(target)
        self.name = str(Path(target).with_name(f".{self.name}{Path(target).suffix}"))

    def publish(self) -> None:
        os.replace(self.name, self.target)

    def remove(self) -> None:
        with suppress(OSError):
            os.remove(self.name)


class VectorDraft(Draft):
    def publish(self) -> None:
        run_tool("g.rename", overwrite=True, vector=f"{self.name},{self.target}")

    def remove(self) -> None:
        if (mapset_path() / "vector" / self.name).exists():
            with suppress(TerrainfitError, OSError):
                run_tool("g.remove", flags="f", type="vector", name=self.name)


class RasterDraft(Draft):
    def publish(self) -> None:
        self._rename_external_files()
        self._keep_reclasses()
        libgis.G_remove(f"colr2/{mapset_path().name}", self.target)
        for element in _RASTER_ELEMENTS:
            libgis.G_remove(element, self.target)
            if libgis.G_rename(element, self.name, self.target) < 0:
                raise TerrainfitError(
                    f"Raster map <{self.target}> cannot be written. "
                    f"Check the permissions of {mapset_path() / element}"
                )

    def remove(self) -> None:
        for file in self._external_files():
            file.unlink()
        for element in _RASTER_ELEMENTS:
            libgis.G_remove(element, self.name)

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

    def _rename_external_files(self) -> None:
        if self._link.exists():
            moves = {
                file: file.with_name(file.name.replace(self.name, self.target))
                for file in self._external_files()
            }
            for target, suffix in product(moves.values(), _SIDECARS):
                Path(f"{target}{suffix}").unlink(missing_ok=True)
            for file, target in moves.items():
                file.replace(target)
            text = self._link.read_text()
            self._link.write_text(text.replace(self.name, self.target))
