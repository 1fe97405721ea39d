"""Write the lists of kernels that the sample jobs call, from which first runs compile."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "lib"))

from terrainfit.installing.compiling import compile_modules
from terrainfit.installing.contents import MODULES, kernel_listing
from terrainfit.installing.session import scratch_session

if __name__ == "__main__":
    with scratch_session() as session:
        for module, listing in compile_modules(
            session, sys.argv[1:] or MODULES
        ).items():
            kernel_listing(module).write_text(listing)
