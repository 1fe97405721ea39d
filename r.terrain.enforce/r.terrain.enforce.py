#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.terrain.enforce
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Makes terrain whose water runs down the mapped streams.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Makes terrain whose water runs down the mapped streams."""

# %module
# % description: Makes terrain whose water runs down the mapped streams.
# % keyword: raster
# % keyword: hydrology
# % keyword: surface
# % keyword: interpolation
# % keyword: stream network
# % keyword: depressions
# % keyword: breaching
# % keyword: parallel
# %end

# %option G_OPT_R_INPUT
# % required: no
# % label: Elevation model
# % description: Give either this or points
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: streams
# % required: no
# % multiple: yes
# % label: Streams
# % description: Lines, digitised in any direction. Optional with -d
# % guidependency: streams_zcolumn,erosion_column,knot_column
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % required: no
# % description: Name for the elevation model that drains
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % multiple: yes
# % label: Or points with heights
# % description: Give either these or an elevation model
# % guidependency: zcolumn,layer,where
# % guisection: Main
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % multiple: yes
# % label: Column with the points' heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Main
# %end

# %option G_OPT_V_FIELD
# % label: Layer of the points
# % guidependency: zcolumn,where
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: streams_where
# % label: SQL condition that selects the streams
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: culverts_where
# % label: SQL condition that selects the culverts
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
# % key: sinks_where
# % label: SQL condition that selects the sinks
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: outlets_where
# % label: SQL condition that selects the outlets
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: adjustments_where
# % label: SQL condition that selects the adjustments
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: checkpoints_where
# % label: SQL condition that selects the check points
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_COLUMN
# % key: streams_zcolumn
# % multiple: yes
# % label: Column with the streams' heights
# % description: Leave empty to use those of a 3D map, or else the terrain
# % guisection: Water
# %end

# %option
# % key: snap
# % type: double
# % label: Widest gap to close (map units, metres in lat/lon)
# % description: Ends that overshoot by less are trimmed. Default: one cell
# % guisection: Water
# %end

# %option
# % key: depth
# % type: double
# % label: Additional depth of the streams (height units)
# % description: Default: 0
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: culverts
# % required: no
# % multiple: yes
# % label: Culverts
# % description: Short lines through embankments, drawn either way
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: lakes
# % required: no
# % multiple: yes
# % label: Lakes
# % description: Areas that become level
# % guidependency: lakes_zcolumn
# % guisection: Water
# %end

# %option G_OPT_DB_COLUMN
# % key: lakes_zcolumn
# % multiple: yes
# % label: Column with the lakes' levels
# % description: Leave empty to use the height of each lake's outlet
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: sinks
# % required: no
# % multiple: yes
# % label: Depressions to keep
# % description: A point in each. Streams may end there
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: outlets
# % required: no
# % multiple: yes
# % label: The only ways out
# % description: Points. Default: water leaves anywhere at the edge and at large voids
# % guisection: Water
# %end

# %option
# % key: neighbors
# % type: integer
# % options: 4,8
# % answer: 8
# % label: Neighbors that a cell can drain to
# % description: 4 for a flood model that moves water only through the sides of cells
# % guisection: Water
# %end

# %option
# % key: method
# % type: string
# % options: auto,paper,fine,published
# % answer: auto
# % label: Mesh of the surface from points
# % descriptions: auto;Fine if the points show that the streams lie in valleys, else paper;paper;The points' own triangles wherever streams cross them simply;fine;A finer mesh beside all streams, which is smoother;published;As the paper prints it: no weights, no tension, and its own profile slopes
# % guisection: Method
# %end

# %option
# % key: erosion
# % type: double
# % answer: 0.3
# % label: Erosion of the valley sides (0 to 1)
# % description: More makes the valley floor wider and flatter
# % guisection: Method
# %end

# %option
# % key: knot
# % type: double
# % answer: 0.5
# % label: Place of the knot on a valley side (0.01 to 0.99)
# % description: As a share of the way from the stream to the top. Less makes the valley narrower
# % guisection: Method
# %end

# %option
# % key: width
# % type: double
# % label: Reach of a valley from its stream (map units, metres in lat/lon)
# % description: Only with an elevation model. Default: five cells
# % guisection: Method
# %end

# %option G_OPT_DB_COLUMN
# % key: erosion_column
# % label: Column with each stream's erosion
# % description: In the streams, the adjustments or both
# % guisection: Method
# %end

# %option G_OPT_DB_COLUMN
# % key: knot_column
# % label: Column with each stream's knot
# % description: In the streams, the adjustments or both
# % guisection: Method
# %end

# %option G_OPT_V_INPUT
# % key: adjustments
# % required: no
# % multiple: yes
# % label: Points that reshape the nearest valley side
# % description: With the erosion and knot columns, by default named erosion and knot
# % guisection: Method
# %end

# %option
# % key: max_cut
# % type: double
# % label: Deepest cut (height units)
# % description: Default: no limit
# % guisection: Method
# %end

# %option
# % key: max_fill
# % type: double
# % label: Highest fill (height units)
# % description: A depression deeper than cut and fill together is left. Default: the same as the deepest cut
# % guisection: Method
# %end

# %option
# % key: max_length
# % type: double
# % label: Longest cut that drains a depression (map units, metres in lat/lon)
# % description: Default: twice the pool's extent, from 30 to 250 cells
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: direction
# % required: no
# % description: Name for the flow directions, coded as in r.watershed
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: breaches
# % required: no
# % description: Name for the notable cuts as lines, which are likely culverts
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: streams_output
# % required: no
# % description: Name for the streams as 3D lines that run downstream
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
# % description: Name for an HTML report with maps and long profiles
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
# % key: first_slope
# % type: double
# % label: First slope of the paper's stream profiles (alpha 1, between 0 and 3)
# % description: Default: 1 with method=published, else harmonic means instead of the paper's rule
# % guisection: Paper
# %end

# %option
# % key: curve
# % type: string
# % options: square,circle,line
# % answer: square
# % label: The paper's curve C, which bounds the slopes of a profile
# % guisection: Paper
# %end

# %option
# % key: beta
# % type: string
# % options: optimal,zero
# % answer: optimal
# % label: The paper's beta on the streams
# % descriptions: optimal;Turns the gradient along the streams;zero;Nielson's blending
# % guisection: Paper
# %end

# %flag
# % key: d
# % label: Drain: remove all depressions but the sinks
# % description: By the mix of breaching and filling that moves the least earth
# % guisection: Main
# %end

# %flag
# % key: f
# % label: Trust the direction of the streams
# % description: Water runs as the lines were digitised
# % guisection: Water
# %end

# %flag
# % key: p
# % description: Print statistics of the fit
# % guisection: Print
# %end

# %rules
# % required: input,points
# % required: streams,-d,culverts,lakes
# % requires: depth,streams
# % requires: streams_zcolumn,streams
# % requires: erosion_column,streams
# % requires: knot_column,streams
# % requires: adjustments,streams
# % requires: streams_output,streams
# % required: output
# % exclusive: input,points
# % exclusive: points,width
# % requires: zcolumn,points
# % requires: where,points
# % requires: lakes_zcolumn,lakes
# % requires: max_length,-d
# % requires: streams_where,streams
# % requires: culverts_where,culverts
# % requires: lakes_where,lakes
# % requires: sinks_where,sinks
# % requires: outlets_where,outlets
# % requires: outlets,-d
# % requires: adjustments_where,adjustments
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

    launch("r.terrain.enforce", arguments, gs.fatal)
