#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.terrain.fit
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Fits one elevation model, with its error map, to points, lidar,
#               rasters and breaklines.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Fits one elevation model, with its error map, to points, lidar, rasters and breaklines."""

# %module
# % description: Fits one elevation model, with its error map, to points, lidar, rasters and breaklines.
# % keyword: raster
# % keyword: surface
# % keyword: interpolation
# % keyword: merge
# % keyword: resample
# % keyword: no-data filling
# % keyword: parallel
# %end

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % multiple: yes
# % label: Points with heights
# % guidependency: layer,zcolumn,where
# % description: Spot heights, soundings or a survey. The vertices of lines count as points
# % guisection: Main
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % multiple: yes
# % label: Column with the heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Main
# %end

# %option G_OPT_R_INPUTS
# % required: no
# % label: Elevation models, the best first
# % description: Each is read at its own resolution, and the output has the region's
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % required: no
# % description: Name for the elevation model
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % key: uncertainty
# % required: no
# % label: Name for each cell's standard error
# % description: In height units. It cannot know an error that all the data share
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: breaklines
# % required: no
# % multiple: yes
# % label: Breaklines
# % description: The slope may jump across them. Their heights are followed if they have any, and fitted otherwise
# % guidependency: breaklines_zcolumn
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: breaklines_zcolumn
# % multiple: yes
# % label: Column with the heights of level breaklines
# % description: Leave empty to use the heights of a 3D map
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: rivers
# % required: no
# % multiple: yes
# % label: Outline of rivers
# % description: Areas, or bank lines. The points inside give a bed that follows the bends
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: boundary
# % required: no
# % multiple: yes
# % label: Area to fill
# % description: Areas or closed lines. Cells outside them are NULL
# % guisection: Inputs
# %end

# %option
# % key: max_distance
# % type: double
# % label: Largest distance from the data (map units, metres in lat/lon)
# % description: Cells further away are NULL
# % guisection: Inputs
# %end

# %option
# % key: points_error
# % type: string
# % key_desc: value
# % label: Standard error of the points, as a number or a column
# % description: Leave empty to estimate it. With 0 the surface passes through them
# % guisection: Errors
# %end

# %option
# % key: input_error
# % type: string
# % multiple: yes
# % key_desc: value
# % label: Standard error of each input, as a number, a raster or auto
# % description: Leave empty to estimate them, and to keep the best raster's cells as they are
# % guisection: Errors
# %end

# %option G_OPT_V_FIELD
# % guidependency: zcolumn,where
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: breaklines_where
# % label: SQL condition that selects the breaklines
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: rivers_where
# % label: SQL condition that selects the rivers
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: boundary_where
# % label: SQL condition that selects the boundary
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: checkpoints_where
# % label: SQL condition that selects the check points
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_F_BIN_INPUT
# % key: lidar
# % required: no
# % multiple: yes
# % label: LAS or LAZ files
# % description: Withheld and noise points are left out
# % guisection: Lidar
# %end

# %option
# % key: class_filter
# % type: integer
# % multiple: yes
# % label: Use only the lidar points of these classes
# % description: 2 is ground. Leave empty for all
# % guisection: Lidar
# %end

# %option
# % key: return_filter
# % type: string
# % options: first,last,mid
# % label: Use only these lidar returns
# % description: A pulse's only return is both first and last
# % guisection: Lidar
# %end

# %option G_OPT_V_OUTPUT
# % key: errors
# % required: no
# % description: Name for points where the data need a look, each with its reason
# % guisection: Outputs
# %end

# %option G_OPT_F_OUTPUT
# % key: report
# % required: no
# % description: Name for an HTML report
# % guisection: Outputs
# %end

# %option G_OPT_V_INPUT
# % key: checkpoints
# % required: no
# % multiple: yes
# % guidependency: checkpoints_zcolumn
# % label: Check points
# % description: Independent heights, which never enter the fit
# % guisection: Accuracy
# %end

# %option G_OPT_DB_COLUMN
# % key: checkpoints_zcolumn
# % multiple: yes
# % label: Column with the check points' heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Accuracy
# %end

# %option G_OPT_V_OUTPUT
# % key: check_residuals
# % required: no
# % description: Name for the check points with their residuals
# % guisection: Accuracy
# %end

# %option
# % key: format
# % type: string
# % options: plain,json
# % label: Form of the printed statistics
# % description: If given, they are printed even without -p
# % guisection: Print
# %end

# %option
# % key: nprocs
# % type: integer
# % label: Number of threads
# % description: 0 uses all cores, and -n all but n. Default: NPROCS of g.gisenv, else 0
# % guisection: Resources
# %end

# %option
# % key: memory
# % type: integer
# % label: Working memory (MB)
# % description: Larger jobs are computed in tiles. Default: MEMORYMB of g.gisenv, else 2000
# % guisection: Resources
# %end

# %option
# % key: scheduler
# % type: string
# % key_desc: address
# % label: Dask scheduler that computes the tiles
# % description: As tcp://HOST:PORT. Leave empty to work on this machine
# % guisection: Resources
# %end

# %flag
# % key: o
# % label: Override the projection check
# % description: Assume that the lidar files have the project's coordinate system
# % guisection: Lidar
# %end

# %flag
# % key: p
# % description: Print statistics of the fit
# % guisection: Print
# %end

# %rules
# % required: input,points,lidar,breaklines
# % required: output,uncertainty,errors,report,check_residuals,-p,format
# % requires: zcolumn,points
# % requires: where,points
# % requires: points_error,points,lidar
# % requires: input_error,input
# % requires: class_filter,lidar
# % requires: return_filter,lidar
# % requires: -o,lidar
# % requires: breaklines_zcolumn,breaklines
# % requires: breaklines_where,breaklines
# % requires: rivers,points,lidar,breaklines
# % requires: rivers_where,rivers
# % requires: boundary_where,boundary
# % requires: checkpoints_where,checkpoints
# % requires: checkpoints_zcolumn,checkpoints
# % requires: check_residuals,checkpoints
# %end

import signal
import sys
from pathlib import Path

if __name__ == "__main__":
    stopped = "ERROR: Interrupted before the work was done"
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda *_: sys.exit(stopped))
    import grass.script as gs

    arguments = gs.parser()
    home = Path(__file__).resolve().parents[1]
    sys.path[:0] = [str(home / "lib"), str(home / "etc" / "terrainfit")]
    try:
        from terrainfit.commands import launch
    except ModuleNotFoundError:
        gs.fatal(
            _(  # type: ignore[name-defined]
                "This module's library, terrainfit, is missing. Install the whole toolset: "
                "with make install in its source, or with g.extension r.terrainfit"
            )
        )

    launch("r.terrain.fit", arguments, gs.fatal)
