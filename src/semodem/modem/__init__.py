"""Joins a link to the radio: images to frames to samples, and back."""
