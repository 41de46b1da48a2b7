"""Compiled (Numba) inner loops.

Importing a module here imports Numba, which is slow, so callers do it only when they have work for one.
"""
