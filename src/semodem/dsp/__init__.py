"""Signal processing on samples that knows no waveform: resampling, spectra, estimators and buffers."""
