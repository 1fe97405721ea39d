"""Compiling, threads, memory and start-up. Importing this loads no numerics."""

from terrainfit.runtime.parallel import set_threads

__all__ = ["set_threads"]
