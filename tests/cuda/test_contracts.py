"""Every call that the doubles receive is one that the released packages accept."""

import re
from pathlib import Path

import pytest
from support import released
from support.places import usn

import usn_gpu

SOURCE = Path(usn_gpu.__file__).parent


@pytest.fixture(autouse=True)
def _released(need):
    need(released.FOLDER.is_dir(), "the released GPU packages, which `make test` fetches on Linux")


def names_in_source():
    text = "".join(path.read_text() for path in SOURCE.rglob("*.py"))
    found = re.findall(r"\b((?:cupy|cudf|cugraph|rmm|xp)(?:\.\w+)+)\(", text)
    return {re.sub("^xp", "cupy", name) for name in found}


@pytest.mark.filterwarnings("ignore:Some pairs")
def test_calls_fit_the_released_signatures(host_gpu, town):
    usn("doctor")
    usn_gpu.analyze(town, communities=True, figures=["assortativity"]).table("communities")
    usn_gpu.analyze(town, refine=True, figures=[])
    town.to_cudf()
    town.to_cugraph()
    host_gpu.memory = host_gpu.used + (6 << 20)
    usn_gpu.generate("sabaudia", seed=1, overrides={"friendship.mean_degree": 30})
    called = {name for name, _, _ in host_gpu.calls}
    assert names_in_source() <= called
    algorithms = re.findall(r"_call\((pylibcugraph\.\w+)", (SOURCE / "cuda/graph.py").read_text())
    assert len(algorithms) == 5 and set(algorithms) <= called
    signatures = released.cupy_signatures([name for name in called if name.startswith("cupy")])
    for name, positional, keywords in host_gpu.calls:
        signature = signatures.get(name) or released.signature(name)
        bound = name.endswith(".at")  # the double's is a plain function
        signature.bind(*[None] * (positional + bound), **dict.fromkeys(keywords))


def test_a_wrong_call_would_be_noticed():
    with pytest.raises(TypeError):
        released.signature("pylibcugraph.louvain").bind(*[None] * 6, seed=1)
    with pytest.raises(TypeError):
        released.cupy_signatures(["cupy.ndarray.take"])["cupy.ndarray.take"].bind(
            None, None, mode="wrap"
        )
    with pytest.raises(LookupError):
        released.signature("cudf.Series.to_device")


def test_the_real_cupy_takes_our_modules_and_the_probe_survives_it():
    code = """
from usn_gpu.cuda import launch, probe
print([type(launch._module(file.stem)).__name__ for file in launch.KERNELS.glob("*.cu")])
print(probe.generation().usable or probe.generation().detail)
"""
    modules, finding = released.run_with_cupy(code).splitlines()
    assert modules == str(["RawModule"] * 5)
    assert finding == "True" or finding.startswith("starting CUDA failed")
