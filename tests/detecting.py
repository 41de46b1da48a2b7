from semodem.waveforms.detection import detect_frames


def frames_in(waveform, chunks):
    """Every frame of one waveform in a whole recording."""
    return (frame for _, frame in detect_frames(chunks, [waveform]))
