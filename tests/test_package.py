"""The package as it is installed and started."""

import os
import pty
import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import usn_gpu

ROOT = Path(__file__).parents[1]


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def test_the_wheel_holds_the_places_kernels_and_templates(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = set(wheel.namelist())
    assert {
        "usn_gpu/cuda/kernels/sample.cu",
        "usn_gpu/reports/templates/page.html",
        "usn_gpu/configs/sweeps/paper_full.yaml",
    } <= names
    code = """
import usn_gpu, usn_gpu.support.bundled as bundled
print(bundled.FOLDER)
for place in bundled.places():
    print(len(usn_gpu.generate(place, overrides={"households": None, "friendship.mean_degree": 0})))
"""
    folder, *people = python(
        code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ).splitlines()
    assert Path(folder).is_relative_to(tmp_path)
    assert people == ["358089", "358089", "2719718", "20854", "66080"]


def imported_by(code):
    return set(python(f"{code}; import sys; print(*sys.modules)").split())


def test_heavy_libraries_load_on_use():
    heavy = {"numpy", "pandas", "numba", "networkit", "dask", "rasterio", "matplotlib"}
    assert not heavy & imported_by("import usn_gpu.cli")
    assert heavy & imported_by("import usn_gpu; usn_gpu.generate('sabaudia', backend='cpu')") == {
        "numpy",
        "numba",
    }


def test_every_public_name_resolves():
    assert all(getattr(usn_gpu, name) for name in usn_gpu.__all__)
    assert all(map(callable, (usn_gpu.sweep, usn_gpu.report, usn_gpu.analyze)))


def test_progress_is_drawn_on_a_terminal_only(tmp_path):
    command = [sys.executable, "-m", "usn_gpu", "generate", "sabaudia", "--backend", "cpu", "-o"]
    assert (
        subprocess.run([*command, tmp_path / "a"], capture_output=True).stderr
        == b"Backend: cpu (as requested)\n"
    )
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [*command, tmp_path / "b"],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
    )
    os.close(terminal)
    drawn = b""
    with suppress(OSError):
        while piece := os.read(screen, 4096):
            drawn += piece
    os.close(screen)
    assert process.wait() == 0 and b"Friendships" in drawn and b"left" in drawn


def test_loops_are_cached_where_neither_the_package_nor_the_home_can_be_written(tmp_path):
    site = tmp_path / "site"
    shutil.copytree(
        ROOT / "usn_gpu", site / "usn_gpu", ignore=shutil.ignore_patterns("__pycache__")
    )
    (site / "usn_gpu/compute/__pycache__").touch()  # a file in the way stops even root
    blocked = str(site / "usn_gpu/compute/__pycache__")
    environment = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    code = "import numpy; from usn_gpu.compute.loops import owners; owners(numpy.arange(3), 1)"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], cwd=site, env=environment, capture_output=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert b"is compiling" in first and second == b""
