"""One self-contained HTML page about a network or a sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from usn_gpu.analysis import analyze
from usn_gpu.errors import InputError
from usn_gpu.network import Network
from usn_gpu.support import atomic
from usn_gpu.support.progress import progress_bar

if TYPE_CHECKING:
    from usn_gpu.sweeps.results import Sweep

_MARK = b'<meta name="generator" content="usn-gpu'


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK in file.read(1000)


def report(
    source: "Network | Sweep | str | os.PathLike",
    path: str | os.PathLike,
    *,
    layer: str = "all",
    communities: bool = True,
    refine: bool = False,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Write an HTML page of figures, plots and provenance, and return its path.

    Parameters
    ----------
    source
        A Network, a Sweep, or the folder of either.
    path
        The file to write. An earlier report is replaced; any other file only with `overwrite`.
    layer, communities, refine, backend, threads, progress
        As in `analyze`. A sweep's report shows what the sweep measured.
    """
    from usn_gpu.reports import pages
    from usn_gpu.sweeps.folder import is_sweep
    from usn_gpu.sweeps.results import Sweep, load_sweep

    target = atomic.resolve(path)
    atomic.check_file_target(target, overwrite or (target.is_file() and _is_report(target)))
    if isinstance(source, str | os.PathLike) and is_sweep(atomic.resolve(source)):
        source = load_sweep(source)
    with progress_bar(progress) as show:
        if not isinstance(source, Sweep):
            analysis = analyze(source, layer, figures=[], backend=backend, threads=threads)
            analysis.measures.refine = refine
            page = pages.network_page(analysis, layer, communities or refine, show)
        elif layer == "all" and not refine:
            page = pages.sweep_page(source, show)
        else:
            raise InputError(
                "A sweep's layer and `refine` are set in its file, not in its report. Drop them."
            )
    atomic.write_text(target, page)
    return target
