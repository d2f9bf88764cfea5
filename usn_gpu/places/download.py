"""Polite, cached downloads that never leave half a file."""

import hashlib
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from filelock import FileLock

from usn_gpu._version import __version__
from usn_gpu.errors import InputError, warn
from usn_gpu.support import atomic, limits
from usn_gpu.support.progress import Progress

USER_AGENT = f"usn-gpu/{__version__} (synthetic social networks for research)"
_ATTEMPTS, _TIMEOUT = 3, 200
# In seconds. OpenStreetMap's services allow one request a second, and ask for long pauses.
_BETWEEN_REQUESTS, _AFTER_FAILURE, _AFTER_OVERLOAD, _LONGEST_WAIT = 1, 2, 55, 600


class BadReply(Exception):
    """A reply that is incomplete or of the wrong kind, and worth asking for again."""


@dataclass(frozen=True)
class Download:
    url: str
    name: str  # of the file in the cache
    check: Callable[[Path], object]  # raises BadReply
    by_hand: str  # what the user can do instead
    body: bytes | None = None
    is_final: Callable[[Path], bool] = lambda path: True  # or else asked for again next time


def _receive(download: Download, target: Path, progress: Progress) -> None:
    request = urllib.request.Request(download.url, download.body, {"User-Agent": USER_AGENT})
    try:
        reply = urllib.request.urlopen(request, timeout=_TIMEOUT)
    except (ConnectionError, TimeoutError, http.client.HTTPException) as error:
        raise BadReply(f"the connection broke ({error})") from None
    with reply, atomic.new_file(target) as partial:
        size, received = reply.length, 0
        with partial.open("wb") as file:
            while True:
                if max(size or 0, received) > limits.DOWNLOAD_BYTES:
                    raise ValueError(f"it passes the limit of {limits.DOWNLOAD_BYTES >> 30} GiB")
                progress(f"Downloading {download.name}", received / size if size else 0.0)
                try:
                    piece = reply.read(1 << 18)
                except (OSError, http.client.HTTPException) as error:
                    raise BadReply(f"the connection broke ({error})") from None
                if not piece:
                    break
                received += file.write(piece)
        if size is not None and received != size:
            raise BadReply(f"it stopped after {received:,} of {size:,} bytes")
        download.check(partial)


def _pause_after(error: urllib.error.HTTPError) -> float | None:
    """None if asking again is of no use."""
    if error.code not in (429, 504):
        return _AFTER_FAILURE if error.code >= 500 else None
    asked = error.headers.get("Retry-After", "")
    pause = max(int(asked) if asked.isdecimal() else 0, _AFTER_OVERLOAD)
    return pause if pause <= _LONGEST_WAIT else None


class _Failure(NamedTuple):
    reason: str
    pause: float | None  # before another try, if one is worth it


def _attempt(download: Download, target: Path, progress: Progress) -> _Failure | None:
    try:
        _receive(download, target, progress)
    except urllib.error.HTTPError as error:
        with error:
            return _Failure(f"the server answered {error.code} {error.reason}", _pause_after(error))
    except urllib.error.URLError as error:
        return _Failure(f"the server cannot be reached ({error.reason})", None)
    except BadReply as error:
        return _Failure(str(error), _AFTER_FAILURE)
    except InputError:
        raise
    except ValueError as error:
        return _Failure(str(error), None)
    return None


def fetch(download: Download, cache: Path, progress: Progress) -> Path:
    """The cached file, downloaded if need be. A retry starts over: WorldPop serves no ranges."""
    address = urlsplit(download.url)
    if address.scheme not in ("http", "https") or not address.netloc:
        raise InputError(f"'{download.url}' is not a web address. Begin it with https://.")
    target = (
        cache
        / hashlib.sha256(download.url.encode() + (download.body or b"")).hexdigest()[:16]
        / download.name
    )
    cache.mkdir(parents=True, exist_ok=True)
    # One request at a time to a server, over all processes that share the cache.
    with FileLock(cache / f"{hashlib.sha256(address.netloc.encode()).hexdigest()[:16]}.lock"):
        if target.is_file() and download.is_final(target):
            return target
        for attempts_left in reversed(range(_ATTEMPTS)):
            time.sleep(_BETWEEN_REQUESTS)
            if (failure := _attempt(download, target, progress)) is None:
                return target
            reason, pause = failure
            if pause is None or not attempts_left:
                break
            warn(f"{address.netloc}: {reason}. Trying again in {pause:g} s.")
            time.sleep(pause)
    raise InputError(f"Could not download {download.url}: {reason}. {download.by_hand}")
