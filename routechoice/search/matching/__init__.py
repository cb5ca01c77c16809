"""The kernels of map matching."""
