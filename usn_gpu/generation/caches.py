"""All that a process keeps from one run for the next. Each part has a bound."""

from usn_gpu.inputs.provenance.reader import InputCache
from usn_gpu.support.cache import Cache


class Caches:
    def __init__(self) -> None:
        self.inputs = InputCache()
        self.stored_inputs = Cache(2)  # of saved networks
        self.pools = Cache(8)  # weighted to a place, which takes a second


# The public functions take no such object, so they share this one.
PROCESS = Caches()
