"""The command that checks an installation."""

from collections.abc import Callable

import click

from usn_gpu._version import __version__
from usn_gpu.errors import collecting_warnings, install_command


def _verdict(check: Callable[[], bool]) -> str:
    try:
        with collecting_warnings():  # one check caps probabilities on purpose
            return "agrees" if check() else "DIFFERENT"
    except Exception as error:  # a broken card can fail in any way; the other checks go on
        return f"FAILED ({type(error).__name__}: {str(error)[:200]})"


def _print_machine() -> None:
    import platform

    from usn_gpu.backend import list_devices
    from usn_gpu.cli.checks import installed_versions
    from usn_gpu.support import machine

    memory = machine.gibibytes(machine.available_memory())
    click.echo(f"usn-gpu {__version__}, Python {platform.python_version()}, {platform.platform()}")
    click.echo(f"{machine.cores()} cores, {memory} available, {len(list_devices('auto'))} GPUs\n")
    for name, version in installed_versions().items():
        click.echo(f"  {name:13} {version or 'not installed'}")


def _print_speeds(backends: dict[str, str]) -> None:
    from usn_gpu.cli import checks

    click.echo("\nSweeps of Florence at ten friends a person, with the default figures:\n")
    click.echo("| Hardware | Rows | Seconds | Rows a second |\n|---|---|---|---|")
    for label, backend in backends.items():
        with collecting_warnings():
            rows, seconds = checks.time_sweep(backend)
        click.echo(f"| {label} | {rows:,} | {seconds:.1f} | {rows / seconds:.1f} |")


@click.command()
@click.option("--speed", is_flag=True, help="Time sweeps on the CPU, the GPU and both: minutes.")
def doctor(speed: bool) -> None:
    """Show what is installed, and check every GPU kernel and cuGraph call against the CPU.

    Exits with 1 if a GPU is there but fails, or disagrees with the CPU.
    """
    from usn_gpu.backend import Workload, try_device
    from usn_gpu.cli import checks

    _print_machine()
    kernels, cugraph = try_device(Workload("generation")), try_device(Workload("analysis"))
    click.echo(f"\nGeneration: {'gpu' if kernels.usable else 'cpu'} ({kernels.detail})")
    click.echo(f"Analysis:   {'gpu' if cugraph.usable else 'cpu'} ({cugraph.detail})")
    if kernels.usable:
        click.echo("\nGPU against CPU:")
    elif not kernels.is_broken:
        click.echo(
            f"\nNo GPU to compare with. With an NVIDIA GPU, run {install_command('cuda12')}."
        )
    chosen = {
        **(checks.OF_KERNELS if kernels.usable else {}),
        **(checks.OF_CUGRAPH if cugraph.usable else {}),
    }
    verdicts = set()
    for name, check in chosen.items():
        verdicts.add(verdict := _verdict(check))
        click.echo(f"  {name}: {verdict}")
    if kernels.is_broken or cugraph.is_broken or verdicts - {"agrees"}:
        raise click.ClickException(
            "The GPU does not work rightly. Use --backend cpu, and report this."
        )
    if speed:
        gpu = {"GPU": "gpu"} if cugraph.usable else {}
        _print_speeds({"CPU": "cpu", **gpu, **({"Both": "auto"} if kernels.usable else {})})
