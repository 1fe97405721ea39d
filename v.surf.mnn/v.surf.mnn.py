#!/usr/bin/env python3

############################################################################
#
# MODULE:       v.surf.mnn
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Interpolates a smooth surface through points with a minimum
#               norm network.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Interpolates scattered points with a minimum norm network."""

# %module
# % description: Interpolates a smooth surface through points with a minimum norm network.
# % keyword: vector
# % keyword: surface
# % keyword: interpolation
# % keyword: triangulation
# % keyword: breaklines
# % keyword: parallel
# %end

# %option G_OPT_V_INPUT
# % required: no
# % multiple: yes
# % label: Points with heights
# % description: The vertices of lines count as points
# % guidependency: layer,zcolumn,where
# % guisection: Main
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % multiple: yes
# % label: Column with the heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % required: no
# % description: Name for the elevation model
# % guisection: Main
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

# %option G_OPT_F_BIN_INPUT
# % key: landxml
# % required: no
# % label: LandXML file
# % description: Used instead of a map. Its surface, or else its points and breaklines
# % guisection: Inputs
# %end

# %option
# % key: surface
# % type: string
# % label: Name of the surface in the LandXML file
# % description: Needed where there are several
# % guisection: Inputs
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
# % key: boundary
# % required: no
# % multiple: yes
# % label: Area to fill
# % description: Areas or closed lines. Cells outside them are NULL, and the TIN is cut there
# % guisection: Inputs
# %end

# %option
# % key: dmin
# % type: double
# % label: Merge points closer than this (map units, metres in lat/lon)
# % description: Leave empty for a thousandth of the points' usual spacing
# % guisection: Inputs
# %end

# %option
# % key: duplicates
# % type: string
# % options: mean,min,max
# % answer: mean
# % description: Height that merged points get
# % guisection: Inputs
# %end

# %option
# % key: tension
# % type: double
# % options: 0-1
# % answer: 0
# % label: Tension, towards the linear TIN
# % description: 0 is the smoothest surface, and 1 the linear TIN
# % guisection: Method
# %end

# %option
# % key: max_edge
# % type: double
# % label: Longest side of a filled triangle (map units, metres in lat/lon)
# % description: Cells in longer triangles are NULL
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: slope
# % required: no
# % description: Name for the slope (degrees)
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: aspect
# % required: no
# % description: Name for the aspect (degrees counter-clockwise from east)
# % guisection: Outputs
# %end

# %option
# % key: zscale
# % type: double
# % answer: 1
# % label: Factor from height units to map units (metres in lat/lon)
# % description: For the slope, and the heights in LandXML and DXF
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: tin
# % required: no
# % description: Name for the triangles, as 3D areas
# % guisection: Outputs
# %end

# %option G_OPT_F_OUTPUT
# % key: mesh
# % required: no
# % label: File for the TIN
# % description: Ending in .xml (LandXML), .dxf, .ply or .obj
# % guisection: Outputs
# %end

# %option
# % key: units
# % type: string
# % options: meters,feet,survey_feet
# % label: Unit of the coordinates, in a project that has none
# % description: For LandXML and DXF. Leave empty for the unit that the input names
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: network
# % required: no
# % description: Name for the arcs on the triangles' edges, as 3D lines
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
# % key: weighting
# % type: string
# % options: adaptive,none
# % answer: adaptive
# % description: Weighting of the network's edges
# % descriptions: adaptive;Does not spike at close points, tracks or the hull;none;Nielson's plain network, for clean and evenly spread points
# % guisection: Paper
# %end

# %flag
# % key: e
# % description: Extend the surface beyond the points' hull to the whole region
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
# % required: input,lidar,landxml,breaklines
# % excludes: landxml,input,lidar
# % requires: surface,landxml
# % excludes: lidar,input,zcolumn,where
# % requires: zcolumn,input
# % requires: where,input
# % requires: class_filter,lidar
# % requires: return_filter,lidar
# % requires: -o,lidar,landxml
# % required: output,slope,aspect,tin,mesh,network,errors,report,check_residuals,-p,format
# % requires: breaklines_zcolumn,breaklines
# % exclusive: -e,max_edge
# % requires: breaklines_where,breaklines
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

    launch("v.surf.mnn", arguments, gs.fatal)
