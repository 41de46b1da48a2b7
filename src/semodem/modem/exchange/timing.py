"""The times that both ends of an exchange count on, in seconds."""

TURN_SECONDS = 0.5
"""What is charged after each burst, while one radio is released and the other keyed."""
ANSWER_WITHIN_SECONDS = 6.0
"""An answer starts this soon after the end of a call, or never. The caller may transmit again after it."""
