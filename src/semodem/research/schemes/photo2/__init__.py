"""The training half of `photo-2`."""
