"""Limits on input, which are checked before memory is allocated. docs/formats.md lists them."""

MAX_PIXELS = 64_000_000
MAX_SIDE = 16_384
MAX_PARAMETERS = 200_000_000
MAX_CLASSES = 20_000
MAX_RECIPE_BYTES = 1_000_000
MAX_RATIO = 8
MAX_SNR_DB = 300.0
MAX_SNR_POINTS = 1_000

PTT_LEAD_SECONDS = 0.3
PTT_TIME_LIMIT_SECONDS = 300.0
