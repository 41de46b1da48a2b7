"""Images to frames and back."""

DEFAULT_MODEL = "photo-2"
"""The model that sends where the user names none."""
