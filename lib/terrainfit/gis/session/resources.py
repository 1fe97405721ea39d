"""The options that large jobs share."""

from terrainfit.gis.session.library import mapset_path
from terrainfit.gis.session.messages import FEEDBACK
from terrainfit.gis.session.options import number
from terrainfit.tiling import Resources
from terrainfit.tiling.cluster import check_cluster


def resources(options: dict[str, str]) -> Resources:
    """Return what ``memory=`` and ``scheduler=`` allow. Call it before any work.

    A cluster that could not run the job is an error here already.
    """
    memory, scheduler = number(options, "memory", above=0), options["scheduler"].strip()
    if scheduler:
        check_cluster(scheduler, FEEDBACK)
    # The system's temporary folder is often held in memory; the mapset is not.
    return Resources(memory, scheduler, scratch=str(mapset_path()))
