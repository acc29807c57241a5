"""Kernels on arrays: keyed random numbers, sums over all samples, and least squares."""
