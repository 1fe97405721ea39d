"""The kernels that blend a curve network into a surface, and sample it."""
