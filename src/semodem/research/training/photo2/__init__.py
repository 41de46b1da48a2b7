"""The training loop of `photo-2`, which is built to keep a GPU busy."""
