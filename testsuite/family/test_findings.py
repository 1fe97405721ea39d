"""Every module audits its surface, and says what it found in errors= and report=."""

import numpy as np

from support.family import JOBS, each_in_full


@each_in_full(JOBS)
def test_clean_data_get_a_clean_report(job, plain, tmp_path):
    page = tmp_path / "report.html"
    result = job.run(plain, errors="places", report=page)
    figures, text = result.summary["statistics"], page.read_text()
    assert (figures["audit_not_honoured"], figures["audit_unsupported"]) == (0, 0)
    assert "disagrees with its data" not in result.messages
    assert "<img" in text and "Surface below the data" not in text
    assert ("Contour interval" in text) == (job.module == "r.contour.dem")


def test_each_fault_has_a_place_and_serious_ones_lead(plain, landscape, tmp_path):
    grid, page = landscape.region, tmp_path / "report.html"
    xy = grid.centres()[::97]
    middle = xy.mean(axis=0)
    spots = np.column_stack((xy, np.full(len(xy), 100.0)))
    repeated = spots[:30] + np.array([0, 0, 0.5])
    plain.put_points("twice", np.vstack((spots, repeated, (-1e7, -1e7, 100))))
    arms = np.array([(-30, 0), (30, 0)]), np.array([(0, -30), (0, 30)])
    lines = [
        np.c_[middle + arm, [z, z]] for arm, z in zip(arms, (100, 104), strict=True)
    ]
    plain.put_lines("cross", lines)
    summary = plain.summary(
        "v.surf.mnn",
        input="twice",
        breaklines="cross",
        output="result",
        errors="places",
        report=page,
        overwrite=True,
    )
    assert summary["statistics"]["largest_conflict"] == 4
    rows = plain.table("places")
    sizes = {row["kind"]: row["size"] for row in rows}
    assert (sizes["breakline_conflict"], sizes["conflict"]) == (4, 0.5)
    assert sum(row["kind"] == "conflict" for row in rows) == 30
    text = page.read_text()
    assert text.index("Stray point, left") < text.index("Repeated point disagrees")
    assert text.count("Repeated point disagrees") == 6 and "None was found" not in text
