"""Channel simulators that act on samples."""
