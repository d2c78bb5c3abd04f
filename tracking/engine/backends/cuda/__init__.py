"""The CUDA back end: our own kernels, compiled and launched through CuPy. It has not yet run on a GPU."""
