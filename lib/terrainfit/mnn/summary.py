"""The figures of a surface, as ``-p`` prints them."""

from terrainfit.mnn.faceted import FacetedSurface
from terrainfit.mnn.surface import Surface
from terrainfit.mnn.tiled.cloud import CloudSurface
from terrainfit.mnn.tiled.validation import cross_validate_cloud, mesh_size
from terrainfit.mnn.validation import cross_validate, validation_of
from terrainfit.quality.summary import Summary


def summarise(surface: Surface | CloudSurface, **parameters: object) -> Summary:
    """Return the counts and the cross-validation, with any further settings.

    :param surface: from :func:`fit_surface`
    :param parameters: further settings to print
    """
    survey = surface.survey
    if isinstance(surface, CloudSurface):
        given, used = surface.given, surface.store.count
        vertices, triangles = mesh_size(surface)
        checked = cross_validate_cloud(surface)
    else:
        given, used = len(survey.point_of_input) - survey.skipped, len(surface.points)
        vertices, triangles = len(surface.tin.xy), len(surface.tin.triangles)
        is_given = isinstance(surface, FacetedSurface)  # Nothing was fitted.
        checked = validation_of([]) if is_given else cross_validate(surface)
    edges = vertices + triangles - 1
    if isinstance(surface, FacetedSurface):
        edges = len(surface.network.mesh.edges.vertices)
    return Summary(
        "v.surf.mnn",
        {
            "weighting": surface.weighting,
            "tension": surface.tension,
            "dmin": survey.dmin,
            **parameters,
        },
        {
            "points": given,
            "points_used": used,
            "points_merged": survey.merged,
            "points_on_breaklines": given - survey.merged - used,
            "conflicts": survey.conflicts,
            "breakline_conflicts": len(surface.conflicts),
            "vertices": vertices,
            "edges": edges,
            "triangles": triangles,
            "cv_points": checked.points,
        },
        {
            "largest_conflict": surface.conflicts.z.max(
                initial=survey.largest_conflict
            ),
            "cv_rmse": checked.rmse,
            "cv_mae": checked.mae,
            "cv_bias": checked.bias,
            "cv_max_error": checked.max_error,
            "cv_linear_rmse": checked.linear_rmse,
        },
    )
