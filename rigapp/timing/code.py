"""The code that the sync patch shows: which flips are lit."""

_WORD = (1 << 64) - 1

#: The patch changes after at most this many flips.
LONGEST_RUN = 4


def _coin(index: int) -> bool:
    """The top bit of output `index` of SplitMix64, seeded with 0."""
    word = (index + 1) * 0x9E3779B97F4A7C15 & _WORD
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB & _WORD
    return bool(word >> 63)


def patch_lit(index: int) -> bool:
    """Whether the patch is lit on flip `index`.

    Each flip tosses a coin, and every fourth of a row of equal tosses is turned over. So the code
    does not repeat, is lit half of the time, and changes after one to four flips.
    """
    index = int(index)
    coin = _coin(index)
    row = 1
    while _coin(index - row) == coin:
        row += 1
    return coin != (row % LONGEST_RUN == 0)
