"""The compiled loops: the twins of usn_gpu/cuda/kernels."""
