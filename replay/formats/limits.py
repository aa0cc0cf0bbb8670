"""The largest recording that is opened. Each limit is checked before memory is spent on it."""

from streamer.errors import EegmonError

MAX_SIGNALS = 2048
MAX_RATE_HZ = 200_000
MAX_RECORD_BYTES = 32 * 2**20
MAX_ANNOTATIONS = 500_000
MAX_ANNOTATION_BYTES = 32 * 2**20
MAX_GAPS = 100_000
MAX_DURATION_S = 366 * 86_400
MAX_XDF_BYTES = 4 * 2**30
MAX_XDF_CHUNK_BYTES = 64 * 2**20


def check_limit(name: str, what: str, amount: float, limit: float) -> None:
    """Refuse the file `name` if it has more than `limit` of `what`."""
    if not amount <= limit:
        raise EegmonError(
            f"{name} has {amount:,.0f} {what}, over the limit of {limit:,}; "
            "if it is not damaged, export a smaller part of it."
        )
