"""The GPU against the reference and the CPU. It needs only NumPy, SciPy, Numba, CuPy and threadpoolctl."""
