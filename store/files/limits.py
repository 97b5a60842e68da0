"""How much a file may hold. docs/importing.md states these."""

MAX_FILE_BYTES = 16 * 2**30  # as given, and again once unpacked
MAX_ROWS = 200_000_000
MAX_ROW_CHARACTERS = 4 * 2**20
MAX_COLUMNS = 100_000
# Tables of ratings pack 3 to 30 times smaller. Below the floor, any ratio is harmless.
MAX_PACKING_RATIO = 200
PACKING_RATIO_FLOOR = 256 * 2**20
# These are read whole, not streamed.
MAX_JSON_OBJECT_CHARACTERS = 64 * 2**20
MAX_WORKBOOK_BYTES = 2 * 2**30
