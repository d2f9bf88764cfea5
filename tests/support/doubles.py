"""Putting the doubles in the place of the GPU's packages, in this process or in new ones."""

import importlib
import sys
from pathlib import Path

NAMES = ("cupy", "cudf", "cugraph", "pylibcugraph", "rmm")


def modules():
    return {name: importlib.import_module(f"support.fake_{name}") for name in NAMES}


def forget_device():
    import usn_gpu.cuda
    from usn_gpu.cuda import launch, probe

    for cached in (probe.generation, probe.analysis, launch._module):
        cached.cache_clear()
    # These import CuPy at the top.
    for name in ("attraction", "backend", "graph", "memory", "outbreak", "paths", "sampling"):
        sys.modules.pop(f"usn_gpu.cuda.{name}", None)
        vars(usn_gpu.cuda).pop(name, None)


def importable_from(folder):
    """The PYTHONPATH under which a process finds the doubles by the real packages' names."""
    folder.mkdir(exist_ok=True)
    for name in NAMES:
        (folder / f"{name}.py").write_text(
            f"import sys\nfrom support import fake_{name}\nsys.modules[__name__] = fake_{name}\n"
        )
    return [str(folder), str(Path(__file__).parents[1])]
