#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Builds a digital elevation model from contours."""

# %module
# % description: Builds a digital elevation model from contours, spot heights and streams.
# % keyword: raster
# % keyword: surface
# % keyword: interpolation
# % keyword: contour
# % keyword: hydrology
# % keyword: parallel
# %end

# %option G_OPT_V_INPUT
# % key: contours
# % required: no
# % label: Contour lines
# % description: Lines, area boundaries or points along contours
# % guidependency: layer,zcolumn,where
# % guisection: Main
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % label: Column with the contours' heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Main
# %end

# %option G_OPT_R_INPUT
# % required: no
# % label: Or rasterised contours
# % description: Heights on the contours, NULL elsewhere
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

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % label: Spot heights
# % description: The surface passes through them
# % guidependency: points_zcolumn
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: points_zcolumn
# % label: Column with the spot heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: cliffs
# % required: no
# % label: Cliffs
# % description: Lines across which the surface may jump
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: boundary
# % required: no
# % label: Area to fill
# % description: Cells outside these areas are NULL
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: exclude
# % required: no
# % label: Areas whose contours and spot heights are ignored
# % description: Such as dams and bridges
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: streams
# % required: no
# % label: Streams
# % description: Lines, digitised in any direction
# % guidependency: streams_zcolumn
# % guisection: Water
# %end

# %option G_OPT_DB_COLUMN
# % key: streams_zcolumn
# % label: Column with the streams' heights
# % description: Leave empty to use those of a 3D map, or else the contours
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: lakes
# % required: no
# % label: Lakes
# % description: Areas that become level
# % guidependency: lakes_zcolumn
# % guisection: Water
# %end

# %option G_OPT_DB_COLUMN
# % key: lakes_zcolumn
# % label: Column with the lakes' levels
# % description: Leave empty to take them from the terrain
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: sea
# % required: no
# % label: Sea
# % description: Areas at sea level, whose shore counts as a contour
# % guisection: Water
# %end

# %option
# % key: sea_level
# % type: double
# % answer: 0
# % description: Height of the sea, in the units of the contours
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: sinks
# % required: no
# % label: Depressions to keep when pools are removed
# % description: A point in each
# % guisection: Water
# %end

# %option
# % key: method
# % type: string
# % options: auto,plate,paths,intermediate,combined
# % answer: auto
# % description: How to fill the space between contours
# % descriptions: auto;Keeps every cell in its band: the most accurate;plate;Thin plate;paths;Gradient paths, then the plate;intermediate;Intermediate contours, then the plate;combined;Intermediate contours, gradient paths, then the plate
# % guisection: Method
# %end

# %option
# % key: smooth
# % type: double
# % answer: 0
# % label: Smoothing, in cells
# % description: 0 holds the surface to the data; 0.5 to 3 calms rough contours
# % guisection: Method
# %end

# %option
# % key: tension
# % type: double
# % answer: 0
# % options: 0-1
# % label: Tension
# % description: 0 is a thin plate and 1 a membrane
# % guisection: Method
# %end

# %option
# % key: passes
# % type: integer
# % answer: 2
# % description: How often the methods intermediate and combined add contours
# % guisection: Method
# %end

# %option G_OPT_V_OUTPUT
# % key: errors
# % required: no
# % description: Name for points where the data need a look, each with its reason
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: structure
# % required: no
# % description: Name for the ridge and valley lines that the contours imply
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: augmented
# % required: no
# % description: Name for the heights that paths, intermediate or combined add
# % guisection: Outputs
# %end

# %option G_OPT_F_OUTPUT
# % key: report
# % required: no
# % description: Name for an HTML report
# % guisection: Outputs
# %end

# %option
# % key: format
# % type: string
# % options: plain,json
# % answer: plain
# % description: Form of the printed statistics
# % guisection: Print
# %end

# %option
# % key: nprocs
# % type: integer
# % answer: 0
# % label: Number of threads
# % description: 0 uses all cores, and -n all but n
# % guisection: Resources
# %end

# %option
# % key: memory
# % type: integer
# % answer: 2000
# % label: Working memory (MB)
# % description: Larger jobs are computed in tiles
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
# % key: d
# % label: Drain: remove all pools but the sinks
# % description: With the least change, by breaching or filling
# % guisection: Water
# %end

# %flag
# % key: k
# % description: When draining, keep the depressions that closed contours show
# % guisection: Water
# %end

# %flag
# % key: s
# % label: Fit again with the valley lines that the contours imply
# % description: Slightly more accurate and about three times as slow. For sheets without streams
# % guisection: Method
# %end

# %flag
# % key: p
# % description: Print statistics of the fit
# % guisection: Print
# %end

# %rules
# % required: contours, input, points
# % required: output
# % exclusive: contours, input
# % requires: zcolumn, contours
# % requires: where, contours
# % requires: points_zcolumn, points
# % requires: streams_zcolumn, streams
# % requires: lakes_zcolumn, lakes
# % requires: sinks, -d
# % requires: -k, -d
# % exclusive: -s, streams
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    arguments = gs.parser()
    home = Path(__file__).resolve().parents[1]
    sys.path[:0] = [str(home / "lib"), str(home / "etc" / "terrainfit")]
    from terrainfit.commands import launch

    launch("r.contour.dem", arguments, gs.fatal)
