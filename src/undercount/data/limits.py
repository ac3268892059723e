"""Limits on input, far above real use. Beyond them we refuse at once, before memory runs out."""

MAX_BYTES = 2_000_000_000  # of one file, after decompression
MAX_SPREADSHEET_CELLS = 50_000_000
MAX_COLUMNS = 20_000
MAX_REGIONS = 100_000
MAX_DAYS = 11_000  # about 30 years
MAX_GAP_DAYS = 730  # with no row at all; a longer one is a mistyped year
MAX_COUNT = 1e12
