"""The constants that make matches identical on every backend. The tensor ops read them from here too."""

# Frames exchange matches only within fixed groups, so a clip can be cut into chunks without changing any match.
GROUP = 8

# A patch's projections: grey, two chromas, slopes in x and y, curvatures in x and y, and twist. Their squared
# lengths all divide LENGTH, so the energy that they leave unexplained is an exact integer.
SQUARED_LENGTHS = (243, 162, 486, 162, 162, 486, 486, 108)
LENGTH = 972
NORMALISERS = tuple(round(4096 / length**0.5) for length in SQUARED_LENGTHS)
ENERGY_SHARES = tuple(LENGTH // length for length in SQUARED_LENGTHS)

# Each table of the index grids the first few projections, in cells of side 2 ** shift.
TABLE_SHIFTS = (4, 5, 6, 6, 7, 8)
TABLE_PROJECTIONS = (5, 5, 5, 8, 8, 8)
TABLES = len(TABLE_SHIFTS)
CELL_PRIMES = (73856093, 19349663, 83492791, 49979687, 86028121, 32452843, 67867967, 15485863)
PLACE_BITS = 40
EMPTY = 1 << 62

LOOKUPS = 4
MIX = 0x45D9F3B

# ERQA: Canny's thresholds and its tangent in 15 bits, the largest global shift, and the classes of pixels.
CANNY_LOW, CANNY_HIGH, TAN_22_5 = 100, 200, 13573
MAX_SHIFT = 3
TRUE_POSITIVE, FALSE_POSITIVE, FALSE_NEGATIVE = 1, 2, 3
