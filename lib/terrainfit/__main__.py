"""python -m terrainfit: add the modules to GRASS, or take them out again."""

import argparse
import sys

from terrainfit.errors import TerrainfitError
from terrainfit.installing import addons
from terrainfit.installing.contents import MODULES
from terrainfit.installing.session import scratch_session


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m terrainfit", description=__doc__)
    actions = parser.add_subparsers(dest="action", required=True)
    install = actions.add_parser("install", help="add the modules, and compile them")
    install.add_argument(
        "--compile",
        dest="modules",
        nargs="*",
        metavar="MODULE",
        default=MODULES,
        help="compile only these now; the others compile on first use",
    )
    actions.add_parser("uninstall", help="remove all that install added")
    only = actions.add_parser("compile", help="only compile the numeric code")
    only.add_argument("modules", nargs="*", metavar="MODULE", default=MODULES)
    arguments = parser.parse_args()
    if not set(getattr(arguments, "modules", ())) <= set(MODULES):
        parser.error(f"the modules are: {' '.join(MODULES)}")
    return arguments


def main() -> None:
    arguments = _arguments()
    if arguments.action == "uninstall":
        removed = addons.remove()
        print(f"Removed {', '.join(removed)}" if removed else "Nothing was installed")
        return
    with scratch_session() as session:
        if arguments.action == "install":
            print(f"Added {', '.join(MODULES)} to {addons.add(session)}", flush=True)
        if arguments.modules:
            # It needs NumPy and numba, which uninstalling must do without.
            from terrainfit.installing.compiling import compile_modules

            compile_modules(session, arguments.modules)


if __name__ == "__main__":
    try:
        main()
    except (TerrainfitError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the command again to go on")
