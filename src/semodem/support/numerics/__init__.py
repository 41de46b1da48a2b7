"""The few routines that the core would take from SciPy, which is a quarter of an installation.

The tests compare each with SciPy's. Research code uses SciPy itself.
"""
