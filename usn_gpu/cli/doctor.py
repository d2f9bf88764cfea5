"""The command that checks an installation."""

import click

from usn_gpu._version import __version__
from usn_gpu.errors import install_command, quiet_libraries


@click.command()
def doctor() -> None:
    """Show what is installed and which backend runs; check the GPU against the CPU.

    Exits with 1 if the backends disagree.
    """
    import platform

    from usn_gpu.backend import select_backend
    from usn_gpu.cli import checks
    from usn_gpu.support import machine

    click.echo(f"usn-gpu {__version__}, Python {platform.python_version()}, {platform.platform()}")
    click.echo(
        f"{machine.cores()} cores, {machine.gibibytes(machine.available_memory())} available\n"
    )
    for name, version in checks.installed_versions().items():
        click.echo(f"  {name:12} {version or 'not installed'}")
    generator, why_generator = select_backend("auto", 1, "generation")
    analyser, why_analyser = select_backend("auto", 1, "analysis")
    click.echo(f"\nGeneration: {generator.name} ({why_generator})")
    click.echo(f"Analysis:   {analyser.name} ({why_analyser})")
    if generator.name == "cpu":
        click.echo(
            f"\nNo GPU to compare with. With an NVIDIA GPU, run {install_command('cuda12')}."
        )
        return
    with quiet_libraries():  # one check caps probabilities on purpose
        agreed = {name: checks.compare_generation(*case) for name, case in checks.CHECKS.items()}
    if analyser.name != "cpu":
        agreed["Degrees, components, triangles and distances"] = checks.compare_analysis()
    click.echo("\nGPU against CPU:")
    for name, same in agreed.items():
        click.echo(f"  {name}: {'identical' if same else 'DIFFERENT'}")
    if not all(agreed.values()):
        raise click.ClickException("The backends disagree. Use --backend cpu, and report this.")
