"""The times that both ends of an exchange count on, in seconds."""

TURN_SECONDS = 0.5
"""What is charged after each burst, while one radio is released and the other keyed."""
ANSWER_WITHIN_SECONDS = 6.0
# A longer frame holds a larger picture, which takes longer to decode.
_DECODING_SHARE = 0.5


def answer_window(frame_seconds: float) -> float:
    """An answer starts this soon after the end of a frame, or never. The caller may then transmit again."""
    return ANSWER_WITHIN_SECONDS + _DECODING_SHARE * frame_seconds
