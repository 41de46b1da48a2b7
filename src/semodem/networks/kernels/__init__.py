"""Numba twins of PyTorch layers, for training in float32 on a CPU. Feature maps have their channels last.

Importing a module here imports Numba, so callers do it only when they have work for one.
"""
