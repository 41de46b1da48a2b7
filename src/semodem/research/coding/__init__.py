"""The channel codes of the rival schemes."""
