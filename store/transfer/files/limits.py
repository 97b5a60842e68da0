"""How much a file may hold. docs/importing.md states these.

Each is well past any real file for one server, and bounds the disk or memory that one can take.
"""

from foldin.store.transfer.files.errors import FileTooLargeError, size

MAX_FILE_BYTES = 16 * 2**30  # as given, and again once unpacked
MAX_RATINGS = 200_000_000
MAX_ITEMS = 20_000_000
MAX_ROW_CHARACTERS = 4 * 2**20
MAX_COLUMNS = 100_000
# The rows that the lists inside one record may give. Each repeats the fields around them.
MAX_LINES = 10_000
# Guards against archives that unpack to fill the disk. Real tables compress 3 to 30 times, and
# a file below the floor is harmless at any ratio.
MAX_PACKING_RATIO = 200
PACKING_RATIO_FLOOR = 256 * 2**20
# These are read whole, not streamed.
MAX_JSON_OBJECT_CHARACTERS = 64 * 2**20
MAX_WORKBOOK_BYTES = 2 * 2**30


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise FileTooLargeError(f"The file has more than {limit:,} {what}, which is the limit.")


def check_size(unpacked: int, packed: int | None = None) -> None:
    if unpacked > MAX_FILE_BYTES:
        raise FileTooLargeError(
            f"The file is over the size limit of {size(MAX_FILE_BYTES)}, packed or "
            "unpacked. Import it in parts."
        )
    if packed and unpacked > max(PACKING_RATIO_FLOOR, MAX_PACKING_RATIO * packed):
        raise FileTooLargeError(
            f"The file unpacks to over {size(PACKING_RATIO_FLOOR)} and over "
            f"{MAX_PACKING_RATIO} times its own size, which is the limit."
        )
