#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.surf.l1spline
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Resamples or smooths terrain with shape-preserving cubic L1
#               splines.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Resamples or smooths terrain with shape-preserving cubic L1 splines."""

# %module
# % description: Resamples or smooths terrain with shape-preserving cubic L1 splines.
# % keyword: raster
# % keyword: surface
# % keyword: interpolation
# % keyword: resample
# % keyword: splines
# % keyword: no-data filling
# % keyword: parallel
# %end

# %option G_OPT_R_INPUT
# % required: no
# % label: Elevation model
# % description: It is read at its own resolution, and the output has the region's
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % required: no
# % description: Name for the new elevation model
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % multiple: yes
# % label: Or points with heights, in place of a raster
# % guidependency: layer,zcolumn,where
# % description: They get a smoothing spline. The vertices of lines count as points
# % guisection: Points
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % multiple: yes
# % label: Column with the heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Points
# %end

# %option G_OPT_V_FIELD
# % guidependency: zcolumn,where
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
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
# % description: Used instead of a map. Withheld and noise points are left out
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

# %option
# % key: max_distance
# % type: double
# % label: Largest distance from the data (map units, metres in lat/lon)
# % description: Cells further away are NULL. A raster's NULL cells this near are filled
# % guisection: Method
# %end

# %option
# % key: smooth
# % type: double
# % label: Smoothing: the weight of bending against one cell's or point's residual
# % description: Leave it and spacing empty to interpolate a raster. Else the default is 0.5, and 0.1 for points
# % guisection: Smoothing
# %end

# %option
# % key: spacing
# % type: double
# % label: Distance between the nodes (map units, metres in lat/lon)
# % description: Leave empty for the raster's cell size, or a distance that suits the points
# % guisection: Smoothing
# %end

# %option
# % key: norm
# % type: string
# % options: l1,l2
# % answer: l1
# % description: Measure of the bending and of the residuals
# % descriptions: l1;Absolute values: keeps steps and flats, and ignores outliers;l2;Squares: the conventional spline
# % guisection: Method
# %end

# %option
# % key: step
# % type: integer
# % answer: 1
# % label: Take every n-th cell as a node
# % description: With -p, the errors are measured at all cells
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: dx
# % required: no
# % description: Name for the rise per unit east (map units, metres in lat/lon)
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dy
# % required: no
# % description: Name for the rise per unit north (map units, metres in lat/lon)
# % guisection: Outputs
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

# %option
# % key: subdivisions
# % type: integer
# % options: 2-10
# % answer: 3
# % label: Subdivisions for integrating the bending
# % description: Time and memory grow with their square
# % guisection: Paper
# %end

# %option
# % key: epsilon
# % type: double
# % label: Weight of the slopes at the nodes, which makes the spline unique
# % description: Leave empty for 0.0001 / (2 N (N - 1)), with N subdivisions
# % guisection: Paper
# %end

# %flag
# % key: b
# % description: Keep the surface within the range of the four nearest nodes
# % guisection: Main
# %end

# %flag
# % key: e
# % description: Fill voids, and extend the surface to the whole region
# % guisection: Main
# %end

# %flag
# % key: i
# % label: Fill only the voids that the raster encloses
# % description: NULL cells that reach its edge stay NULL
# % guisection: Main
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
# % required: input,points,lidar
# % exclusive: input,points,lidar
# % required: output,dx,dy,errors,report,check_residuals,-p,format
# % requires: zcolumn,points
# % requires: where,points
# % requires: class_filter,lidar
# % requires: return_filter,lidar
# % requires: -o,lidar
# % requires: -i,input
# % exclusive: -e,-i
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

    launch("r.surf.l1spline", arguments, gs.fatal)
