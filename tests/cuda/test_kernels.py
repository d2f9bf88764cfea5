"""The kernels compile for real devices, and the host runner notices the mistakes it should."""

import re

import numpy as np
import pytest
from support import host_kernels

from usn_gpu.cuda.launch import KERNELS, OPTIONS

FILES = sorted(KERNELS.glob("*.cu"))
CUPY_ADDS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture
def compile_for(need):
    try:
        from cuda.bindings import nvrtc
    except ImportError:
        nvrtc = None
    need(nvrtc, "cuda-bindings and NVRTC")

    def compile_for(source, architecture):
        options = [*OPTIONS, *CUPY_ADDS, f"-arch={architecture}", "--ptxas-options=-v"]
        _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
        (status,) = nvrtc.nvrtcCompileProgram(
            program, len(options), [text.encode() for text in options]
        )
        log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
        nvrtc.nvrtcGetProgramLog(program, log)
        return status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()

    return compile_for


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_compiles_without_warnings_or_spills(compile_for, file, architecture):
    compiled, log = compile_for(file.read_text(), architecture)
    assert compiled and "warning" not in log, log
    spills = re.findall(r"(\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert len(spills) >= len(host_kernels.kernel_names(file.read_text())) > 0
    assert set(spills) == {("0", "0")}


def test_nvrtc_rejects_what_cuda_lacks(compile_for):
    source = 'extern "C" __global__ void k(long long* total) { atomicAdd(total, 1LL); }'
    assert not compile_for(source, "sm_80")[0]


def tally(count, index, *totals):
    source, arguments = (KERNELS / "edges.cu").read_text(), (count, index, None, *totals)
    host_kernels.run(source, OPTIONS, "tally", 2, np.arange(4), arguments)


@pytest.mark.usefixtures("host_gpu")
def test_the_host_runner_checks_arguments_and_bounds():
    index, totals = np.array([2, 0, 2], np.int32), np.zeros(3, np.uint64)
    tally(np.int64(3), index, totals)
    assert totals.tolist() == [1, 0, 2]
    for wrong in (
        (3, index, totals),
        (np.int32(3), index, totals),
        (np.int64(3), index.astype(np.int64), totals),
        (np.int64(2), index[::2], totals),
        (np.int64(3), index),
    ):
        with pytest.raises(TypeError):
            tally(*wrong)
    with pytest.raises(IndexError):
        tally(np.int64(3), index, totals[:2])
