#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.contour.dem
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Builds a digital elevation model from contours, spot heights
#               and streams.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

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
# % multiple: yes
# % required: no
# % label: Contour lines
# % description: Lines, area boundaries or points along contours
# % guidependency: layer,zcolumn,where
# % guisection: Main
# %end

# %option G_OPT_DB_COLUMN
# % key: zcolumn
# % multiple: yes
# % label: Column with the contours' heights
# % description: One for all maps, or one each. Two for a map of bands. Leave empty to use the heights of a 3D map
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

# %option G_OPT_DB_WHERE
# % key: points_where
# % label: SQL condition that selects the spot heights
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
# % key: labels_where
# % label: SQL condition that selects the labels
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: cliffs_where
# % label: SQL condition that selects the cliffs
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
# % key: exclude_where
# % label: SQL condition that selects the excluded areas
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_DB_WHERE
# % key: streams_where
# % label: SQL condition that selects the streams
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
# % key: sea_where
# % label: SQL condition that selects the sea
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
# % key: checkpoints_where
# % label: SQL condition that selects the check points
# % description: Example: layer = 'NAME'
# % guisection: Selection
# %end

# %option G_OPT_V_INPUT
# % key: points
# % multiple: yes
# % required: no
# % label: Spot heights
# % description: The surface passes through them
# % guidependency: points_zcolumn
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: points_zcolumn
# % multiple: yes
# % label: Column with the spot heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: breaklines
# % required: no
# % multiple: yes
# % guidependency: breaklines_zcolumn
# % label: Breaklines
# % description: The surface passes through 3D lines and may crease along any. A closed level line makes a level pad
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: breaklines_zcolumn
# % multiple: yes
# % label: Column with the breaklines' heights
# % description: Leave empty to use the heights of a 3D map
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: labels
# % required: no
# % multiple: yes
# % guidependency: labels_column
# % label: Text that gives heights
# % description: For contours and spots that have none, as in a drawing
# % guisection: Inputs
# %end

# %option G_OPT_DB_COLUMN
# % key: labels_column
# % multiple: yes
# % label: Column with the text
# % description: Default: label or text
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: cliffs
# % multiple: yes
# % required: no
# % label: Cliffs
# % description: Lines across which the surface may jump
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: boundary
# % multiple: yes
# % required: no
# % label: Area to fill
# % description: Areas or closed lines. Cells outside them are NULL
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: exclude
# % multiple: yes
# % required: no
# % label: Areas whose contours and spot heights are ignored
# % description: Such as dams and bridges
# % guisection: Inputs
# %end

# %option G_OPT_V_INPUT
# % key: streams
# % multiple: yes
# % required: no
# % label: Streams
# % description: Lines, digitised in any direction
# % guidependency: streams_zcolumn
# % guisection: Water
# %end

# %option G_OPT_DB_COLUMN
# % key: streams_zcolumn
# % multiple: yes
# % label: Column with the streams' heights
# % description: Leave empty to use those of a 3D map, or else the contours
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: lakes
# % multiple: yes
# % required: no
# % label: Lakes
# % description: Areas that become level
# % guidependency: lakes_zcolumn
# % guisection: Water
# %end

# %option G_OPT_DB_COLUMN
# % key: lakes_zcolumn
# % multiple: yes
# % label: Column with the lakes' levels
# % description: Leave empty to take them from the terrain
# % guisection: Water
# %end

# %option G_OPT_V_INPUT
# % key: sea
# % multiple: yes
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
# % multiple: yes
# % required: no
# % label: Depressions to keep when depressions are removed
# % description: A point in each
# % guisection: Water
# %end

# %option
# % key: method
# % type: string
# % options: auto,bands,plate,paths,intermediate,combined
# % answer: auto
# % description: How to fill the space between contours
# % descriptions: auto;Bands, refined by a model of real terrain: the most accurate;bands;Keeps every cell in its band, by geometry alone;plate;Thin plate;paths;Gradient paths, then the plate;intermediate;Intermediate contours, then the plate;combined;Intermediate contours, gradient paths, then the plate
# % guisection: Method
# %end

# %option
# % key: doubtful
# % type: string
# % options: auto,use,drop,mend
# % answer: auto
# % descriptions: auto;Leave out those that are plainly wrong, and use those that may be right;use;Use them as they are;drop;Leave them all out;mend;Give them the height that fits
# % description: What becomes of contours that do not fit
# % guisection: Method
# %end

# %option
# % key: zmin
# % type: double
# % description: Lowest height of the surface
# % guisection: Method
# %end

# %option
# % key: zmax
# % type: double
# % description: Highest height of the surface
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

# %option G_OPT_R_OUTPUT
# % key: uncertainty
# % required: no
# % label: Name for each cell's standard error
# % description: In height units. It cannot know the source map's own error
# % guisection: Accuracy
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
# % key: passes
# % type: integer
# % answer: 2
# % description: How often the methods intermediate and combined add contours
# % guisection: Paper
# %end

# %option G_OPT_R_OUTPUT
# % key: augmented
# % required: no
# % description: Name for the heights that paths, intermediate or combined add
# % guisection: Paper
# %end

# %flag
# % key: b
# % label: Model the bed under lakes and sea
# % description: From depth contours and soundings, with each shore as a contour
# % guisection: Water
# %end

# %flag
# % key: d
# % label: Drain: remove all depressions but the sinks
# % description: With the least change, by breaching or filling
# % guisection: Water
# %end

# %flag
# % key: k
# % description: When draining, keep the depressions that closed contours show
# % guisection: Water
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
# % requires: points_where, points
# % requires: breaklines_where, breaklines
# % requires: labels_where, labels
# % requires: cliffs_where, cliffs
# % requires: boundary_where, boundary
# % requires: exclude_where, exclude
# % requires: streams_where, streams
# % requires: lakes_where, lakes
# % requires: sea_where, sea
# % requires: sinks_where, sinks
# % requires: checkpoints_where, checkpoints
# % requires: breaklines_zcolumn, breaklines
# % requires: labels_column, labels
# % requires: checkpoints_zcolumn, checkpoints
# % requires: check_residuals, checkpoints
# % requires: -b, lakes, sea
# % requires: sinks, -d
# % requires: -k, -d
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

    launch("r.contour.dem", arguments, gs.fatal)
