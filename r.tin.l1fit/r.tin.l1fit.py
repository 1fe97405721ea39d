#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.tin.l1fit
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Fits a TIN to terrain in the L1 norm, finds artifacts and
#               extracts bare earth.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Fits a TIN to terrain in the L1 norm, finds artifacts and extracts bare earth."""

# %module
# % description: Fits a TIN to terrain in the L1 norm, finds artifacts and extracts bare earth.
# % keyword: raster
# % keyword: surface
# % keyword: TIN
# % keyword: LIDAR
# % keyword: filter
# % keyword: parallel
# %end

# %option G_OPT_R_INPUT
# % required: no
# % label: Elevation or surface model
# % description: Give either this, points or lidar files
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % multiple: yes
# % label: Or points with heights
# % guidependency: layer,zcolumn,where
# % description: Lidar, soundings or spot heights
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
# % description: Name for the fitted surface or the bare earth
# % guisection: Main
# %end

# %option
# % key: vertices
# % type: integer
# % label: Most vertices of the TIN (0: one for every ten data)
# % description: With max_error, 0 sets no limit
# % guisection: Main
# %end

# %option
# % key: max_error
# % type: double
# % label: Largest error of the TIN (height units)
# % description: Vertices are added until the TIN through the data is this close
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
# % key: nodes_where
# % label: SQL condition that selects the nodes
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: features_where
# % label: SQL condition that selects the features
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: breaklines_where
# % label: SQL condition that selects the breaklines
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: lakes_where
# % label: SQL condition that selects the lakes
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

# %option G_OPT_F_OUTPUT
# % key: lidar_output
# % required: no
# % label: File for the lidar with the classes of -r, ending in .las or .laz
# % description: 2 is ground, 7 low noise and 1 the rest. All other fields are kept
# % guisection: Lidar
# %end

# %option G_OPT_V_INPUT
# % key: nodes
# % required: no
# % multiple: yes
# % label: Vertices of the TIN
# % description: Used instead of choosing them; their heights are ignored
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: features
# % guidependency: features_zcolumn
# % required: no
# % multiple: yes
# % label: Points with fixed heights
# % description: They become vertices that the fit does not move
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: features_zcolumn
# % multiple: yes
# % label: Column with the heights of the features
# % description: Leave empty to use the heights of a 3D map
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: breaklines
# % guidependency: breaklines_zcolumn
# % required: no
# % multiple: yes
# % label: Lines that become edges of the TIN
# % description: Their heights are fixed if they have any, and fitted otherwise
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: breaklines_zcolumn
# % multiple: yes
# % label: Column with the heights of the breaklines
# % description: Leave empty for a 3D map, or to have the heights fitted
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: lakes
# % guidependency: lakes_zcolumn
# % required: no
# % multiple: yes
# % label: Lakes
# % description: Areas that become level
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: lakes_zcolumn
# % multiple: yes
# % label: Column with the lakes' levels
# % description: Leave empty to take them from the data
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
# % key: method
# % type: string
# % options: exact,l2,vertex,edge,irls,alternate,none
# % answer: exact
# % description: How the heights of the vertices are chosen
# % descriptions: exact;The true L1 optimum;l2;Least squares (L2FIT);vertex;L1, one vertex at a time (L1FIT1);edge;L1, one edge at a time (L1FIT2);irls;L1 by reweighted least squares (L1FIT3);alternate;irls, then edge;none;The data's own heights
# % guisection: Method
# %end

# %option
# % key: above
# % type: double
# % answer: 1
# % label: Weight of data above the surface
# % description: Less than below= lets the surface pass under trees and spikes
# % guisection: Method
# %end

# %option
# % key: below
# % type: double
# % answer: 1
# % label: Weight of data below the surface
# % description: Less than above= lets the surface pass over pits
# % guisection: Method
# %end

# %option
# % key: passes
# % type: integer
# % label: Most passes of each procedure (0: its default)
# % description: The defaults are 100 for exact, 150 for vertex and edge, 300 for irls and 1000 for l2
# % guisection: Method
# %end

# %option
# % key: threshold
# % type: double
# % label: Residual that makes an artifact or object (height units)
# % description: By default five times the mean residual, and 0.5 m with -r (less in dense data)
# % guisection: Objects
# %end

# %option
# % key: max_object
# % type: double
# % label: Width of the widest building (map units, metres in lat/lon)
# % description: For -r. By default 40 m
# % guisection: Objects
# %end

# %option
# % key: max_slope
# % type: double
# % answer: 35
# % label: Steepest bank that is not taken for a wall (degrees)
# % description: For -r
# % guisection: Objects
# %end

# %option
# % key: zscale
# % type: double
# % answer: 1
# % label: Factor from height units to map units (metres in lat/lon)
# % description: For -r, which needs true slopes, and the heights in LandXML and DXF
# % guisection: Objects
# %end

# %option G_OPT_V_OUTPUT
# % key: ground
# % required: no
# % description: Name for the points that -r finds on the ground
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: objects
# % required: no
# % description: Name for the other points: objects and low noise
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: height
# % required: no
# % description: Name for the height above the ground that -r finds
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: residuals
# % required: no
# % description: Name for the data minus the surface
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: artifacts
# % required: no
# % description: Name for the areas where the residuals exceed the threshold
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: tin
# % required: no
# % description: Name for the TIN, as 3D areas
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

# %option
# % key: max_distance
# % type: double
# % label: Largest distance from a point that is filled (map units)
# % description: Cells that are further from every point are NULL. Metres in lat/lon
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
# % key: tolerance
# % type: double
# % label: Smallest change of height that a pass makes (height units)
# % description: Not for exact. By default a millionth of the relief, and far less for l2
# % guisection: Paper
# %end

# %option
# % key: wscl
# % type: double
# % answer: 1.05
# % label: Factor by which irls tightens in each pass
# % description: Above 1, and best at most 2
# % guisection: Paper
# %end

# %flag
# % key: r
# % label: Remove objects: find the bare earth under trees and buildings
# % description: Also drops low noise
# % guisection: Main
# %end

# %flag
# % key: s
# % label: Skip outliers when choosing vertices
# % description: Spends no vertex on data that disagree with their neighbours
# % guisection: Method
# %end

# %flag
# % key: e
# % description: Fill the NULL cells of the input that the TIN covers
# % guisection: Outputs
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
# % required: output,residuals,artifacts,tin,mesh,ground,objects,height,lidar_output,errors,report,check_residuals,-p,format
# % excludes: lidar,zcolumn,where
# % requires: class_filter,lidar
# % requires: return_filter,lidar
# % requires: -o,lidar
# % requires_all: lidar_output,lidar,-r
# % requires: height,-r
# % requires: lakes_zcolumn,lakes
# % excludes: nodes,max_error,-s
# % excludes: input,zcolumn,where,ground,objects,max_distance
# % requires: -e,input
# % requires: ground,-r
# % requires: objects,-r
# % requires: max_object,-r
# % requires: threshold,artifacts,-r
# % requires: features_zcolumn,features
# % requires: breaklines_zcolumn,breaklines
# % requires: nodes_where,nodes
# % requires: features_where,features
# % requires: breaklines_where,breaklines
# % requires: lakes_where,lakes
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

    launch("r.tin.l1fit", arguments, gs.fatal)
