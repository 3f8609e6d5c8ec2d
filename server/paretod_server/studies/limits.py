"""The most that a call may ask for. Each is far above real use."""

from paretod_server.errors import Invalid

PARAMETERS = 1000
OBJECTIVES = 20
CONSTRAINTS = 200
INPUT_CONSTRAINTS = 200
DERIVED = 200
RECORDED = 1000
LEVELS = 5
CONTEXT = 20
SOURCES = 100
OUTPUTS = 2000  # that a study has ever had
CHOICES = 1000
CATALOGUE_ROWS = 50_000
DESCRIPTORS = 100
CATALOGUE_BYTES = 3_000_000  # of all a study's together, as they are sent
DEFINITION_BYTES = 500_000
BATCH = 10_000
READING_BYTES = 1_000_000  # of one result's readings in a reply, names included
WAITING_ASKS = 10_000
PLANNERS = 16
BUDGET = 2_000_000_000
LEASE_SECONDS = 366 * 86_400
LAPSES = 1000
TEXT = 2000
REQUEST_ID = 200
# Clients receive 4 MiB at most.
REPLY_BYTES = 3_000_000


def check(field: str, value: float, low: float, high: float, noun: str = "a number") -> None:
    if not low <= value <= high:
        raise Invalid(f"{field}: needs {noun} from {low:,} to {high:,}, got {value}")


def clipped(text: str, most: int = TEXT) -> str:
    """Free text as it is stored: a long reason must not cost the result that it came with."""
    return text[:most].replace("\0", "\N{REPLACEMENT CHARACTER}")
