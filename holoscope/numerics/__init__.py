"""Numeric tools that know nothing of fraud: arrays, kernels, threads, keys and the SVD."""
