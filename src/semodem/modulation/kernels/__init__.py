"""Compiled (Numba) inner loops, for CPU tensors without gradients.

Importing a module here imports Numba, which is slow, so callers do it only when they have work for one.
"""
