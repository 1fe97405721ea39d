#!/usr/bin/env python3

############################################################################
#
# MODULE:       r.topo.params
# AUTHOR(S):    The terrainfit developers
# PURPOSE:      Computes slope, aspect, curvatures and flow lines from one
#               seamless spline.
# COPYRIGHT:    (C) 2026-2027 by the terrainfit developers
#
#               This program is free software under the GNU General Public
#               License (>=v2). Read the file LICENSE that comes with it
#               for details.
#
# SPDX-License-Identifier: GPL-2.0-or-later
#
############################################################################

"""Computes slope, aspect, curvatures and flow lines from one seamless spline."""

# %module
# % description: Computes slope, aspect, curvatures and flow lines from one seamless spline.
# % keyword: raster
# % keyword: terrain
# % keyword: interpolation
# % keyword: slope
# % keyword: aspect
# % keyword: curvature
# % keyword: hydrology
# % keyword: parallel
# %end

# %option G_OPT_R_INPUT
# % required: no
# % label: Elevation raster
# % description: Give this, points, contours or lidar. It is read at its own resolution
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % key: slope
# % required: no
# % label: Name for the slope (degrees)
# % description: Or percent, as set under Outputs
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % key: aspect
# % required: no
# % label: Name for the aspect (degrees)
# % description: The direction downhill, counter-clockwise from east; 0 is flat
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: points
# % required: no
# % multiple: yes
# % label: Or points with heights
# % guidependency: layer,zcolumn,smooth_column,where
# % description: The vertices of lines count as points
# % guisection: Main
# %end

# %option G_OPT_V_INPUT
# % key: contours
# % required: no
# % multiple: yes
# % label: Or contour lines
# % guidependency: zcolumn,smooth_column,where
# % description: Lines, area boundaries or points along contours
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
# % key: elevation
# % required: no
# % description: Name for the heights of the surface
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % key: pcurvature
# % required: no
# % label: Name for the profile curvature (1/map unit)
# % description: Along the slope. Convex is positive; per metre in lat/lon
# % guisection: Main
# %end

# %option G_OPT_R_OUTPUT
# % key: tcurvature
# % required: no
# % label: Name for the tangential curvature (1/map unit)
# % description: Across the slope. Convex is positive; per metre in lat/lon
# % guisection: Main
# %end

# %option
# % key: scale
# % type: double
# % multiple: yes
# % label: Scale: the wavelength that is halved (map units, metres in lat/lon)
# % description: Shorter waves are removed. With several, each output's name ends in its scale
# % guisection: Method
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

# %option
# % key: zscale
# % type: double
# % answer: 1
# % label: Factor from height units to map units (metres in lat/lon)
# % description: Applies to all outputs, the elevation included
# % guisection: Method
# %end

# %option
# % key: tension
# % type: double
# % label: Tension (empty: chosen by cross-validation)
# % description: Low is a stiff plate and high a membrane; 40 is usual
# % guisection: Method
# %end

# %option
# % key: smooth
# % type: double
# % label: Smoothing (empty: chosen by cross-validation)
# % description: 0 passes through the data; 0.1 is usual
# % guisection: Method
# %end

# %option G_OPT_DB_COLUMN
# % key: smooth_column
# % label: Column with each feature's own smoothing
# % description: 0 passes through it; higher values trust it less
# % guisection: Method
# %end

# %option
# % key: theta
# % type: double
# % label: Axis of anisotropy (degrees counter-clockwise from east)
# % description: For points and contours, with scalex
# % guisection: Method
# %end

# %option
# % key: scalex
# % type: double
# % label: Factor on squared distances along that axis
# % description: Below 1 draws landforms out along it
# % guisection: Method
# %end

# %option
# % key: segmax
# % type: integer
# % answer: 40
# % description: Most points inside a segment
# % guisection: Method
# %end

# %option
# % key: npmin
# % type: integer
# % answer: 300
# % label: Fewest points that each segment is fitted to
# % description: More than segmax
# % guisection: Method
# %end

# %option
# % key: dmin
# % type: double
# % label: Distance within which points are merged (map units, metres in lat/lon)
# % description: Leave empty for half a cell
# % guisection: Method
# %end

# %option
# % key: max_distance
# % type: double
# % label: Greatest distance from the data (map units, metres in lat/lon)
# % description: Cells further away are NULL. Leave empty to fill the region
# % guisection: Method
# %end

# %option
# % key: min_slope
# % type: double
# % answer: 0.0573
# % label: Slope up to which the ground is flat (degrees)
# % description: Flat cells have no aspect and no curvature along or across the slope, and stop flow lines
# % guisection: Method
# %end

# %option G_OPT_R_OUTPUT
# % key: plancurvature
# % required: no
# % label: Name for the plan curvature (1/map unit)
# % description: Of the contours. Convex is positive; per metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: mcurvature
# % required: no
# % label: Name for the mean curvature (1/map unit)
# % description: Convex is positive; per metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: gcurvature
# % required: no
# % label: Name for the Gaussian curvature (1/square map unit)
# % description: Negative on saddles; per square metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: mincurvature
# % required: no
# % label: Name for the least curvature of any direction (1/map unit)
# % description: Convex is positive; per metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: maxcurvature
# % required: no
# % label: Name for the greatest curvature of any direction (1/map unit)
# % description: Convex is positive; per metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: dcurvature
# % required: no
# % label: Name for the curvature in a given direction (1/map unit)
# % description: Convex is positive; per metre in lat/lon
# % guisection: Curvature
# %end

# %option
# % key: direction
# % type: double
# % label: That direction (degrees)
# % description: Counter-clockwise from east, or with -n clockwise from north
# % guisection: Curvature
# %end

# %option G_OPT_R_OUTPUT
# % key: forms
# % required: no
# % label: Name for the relief forms
# % description: Convex or concave along and across the slope, or flat
# % guisection: Curvature
# %end

# %option
# % key: tolerance
# % type: double
# % label: Curvature up to which a form is straight (1/map unit)
# % description: Adds the planar forms 5 to 9. Per metre in lat/lon
# % guisection: Curvature
# %end

# %option G_OPT_V_OUTPUT
# % key: flowline
# % required: no
# % description: Name for the flow lines
# % guisection: Flow
# %end

# %option G_OPT_R_OUTPUT
# % key: flowlength
# % required: no
# % label: Name for the flow length (map units, metres in lat/lon)
# % description: Of the line that starts in each cell
# % guisection: Flow
# %end

# %option G_OPT_R_OUTPUT
# % key: flowaccumulation
# % required: no
# % label: Name for the flow accumulation
# % description: The number of lines that enter each cell
# % guisection: Flow
# %end

# %option G_OPT_R_INPUT
# % key: barrier
# % required: no
# % label: Raster of barriers to flow
# % description: Lines stop at cells that are neither 0 nor NULL
# % guisection: Flow
# %end

# %option
# % key: skip
# % type: integer
# % label: Cells from the start of one flow line to the next
# % description: Thins only the vector lines. Leave empty for about 50 lines a side
# % guisection: Flow
# %end

# %option
# % key: bound
# % type: integer
# % label: Most segments of a flow line
# % description: Leave empty to follow every line to its end
# % guisection: Flow
# %end

# %option
# % key: slope_units
# % type: string
# % options: degrees,percent
# % answer: degrees
# % description: Units of the slope
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: singular
# % required: no
# % description: Name for the peaks, pits and saddles
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: deviations
# % required: no
# % label: Name for the deviations at the data points
# % description: The surface less the data
# % guisection: Outputs
# %end

# %option G_OPT_V_OUTPUT
# % key: cvdev
# % required: no
# % label: Name for the cross-validation errors at the data points
# % description: The surface of all other points, less the point
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dx
# % required: no
# % label: Name for the derivative towards the east
# % description: Positive where the ground rises that way, unlike in r.slope.aspect
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dy
# % required: no
# % label: Name for the derivative towards the north
# % description: Positive where the ground rises that way, unlike in r.slope.aspect
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dxx
# % required: no
# % description: Name for the second derivative towards the east
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dxy
# % required: no
# % description: Name for the mixed second derivative
# % guisection: Outputs
# %end

# %option G_OPT_R_OUTPUT
# % key: dyy
# % required: no
# % description: Name for the second derivative towards the north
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

# %flag
# % key: t
# % label: Tension is per 1000 map units (metres in lat/lon)
# % description: Otherwise it is relative to the density of the data
# % guisection: Method
# %end

# %flag
# % key: n
# % label: Give aspect and direction clockwise from north
# % description: Flat cells then have the aspect -9999
# % guisection: Outputs
# %end

# %flag
# % key: u
# % description: Trace flow lines upslope
# % guisection: Flow
# %end

# %flag
# % key: 3
# % description: Measure flow lengths in 3D
# % guisection: Flow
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
# % required: input,points,contours,lidar
# % exclusive: input,points,contours,lidar
# % required: elevation,slope,aspect,pcurvature,tcurvature,plancurvature,mcurvature,gcurvature,mincurvature,maxcurvature,dcurvature,forms,dx,dy,dxx,dxy,dyy,flowline,flowlength,flowaccumulation,singular,deviations,cvdev,errors,report,check_residuals,-p,format
# % excludes: input,zcolumn,where,dmin,max_distance,smooth_column,theta,scalex,cvdev
# % excludes: lidar,zcolumn,where,smooth_column
# % requires: class_filter,lidar
# % requires: return_filter,lidar
# % requires: -o,lidar
# % exclusive: smooth,smooth_column
# % exclusive: scale,cvdev
# % requires: theta,scalex
# % requires: tolerance,forms
# % collective: dcurvature,direction
# % requires: skip,flowline
# % requires: barrier,flowline,flowlength,flowaccumulation
# % requires: bound,flowline,flowlength,flowaccumulation
# % requires: -u,flowline,flowlength,flowaccumulation
# % requires: -3,flowline,flowlength,flowaccumulation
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

    launch("r.topo.params", arguments, gs.fatal)
