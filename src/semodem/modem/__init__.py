"""Images to frames and back."""

DEFAULT_MODEL = "photo"
"""The model that sends where the user names none."""
