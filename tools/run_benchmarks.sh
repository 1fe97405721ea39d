#!/bin/sh
# Usage: run_benchmarks.sh PYTHON
# Run every benchmark that has parts. One that fails does not stop the others.
set -eu

echo "The peers are GRASS's own modules, SciPy, pydelatin, GMT, GDAL's tools," \
    "PDAL and WhiteboxTools (name those two in PDAL and WHITEBOX if they are not on PATH);" \
    "GNU time measures them."
missing=
for program in gmt gdal_translate /usr/bin/time; do
    command -v $program >/dev/null || missing="$missing $program"
done
if [ -n "$missing" ]; then
    echo "Not found:$missing. On Debian: sudo apt-get install gmt gdal-bin time" >&2
    exit 1
fi
if [ ! -d "${TERRAINFIT_DATA:-}" ]; then
    echo "Set TERRAINFIT_DATA to the folder of real data sets (docs/benchmarks.md)." >&2
    exit 1
fi

failed=
for benchmark in benchmarks/*.py; do
    grep -q '^ *run_parts(' "$benchmark" || continue
    printf '\n## %s\n' "$benchmark"
    "$1" "$benchmark" || failed="$failed $benchmark"
done
if [ -n "$failed" ]; then
    echo "Failed:$failed" >&2
    exit 1
fi
