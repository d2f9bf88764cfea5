"""Commands on one network."""

import click

from usn_gpu.cli import options


@click.command()
@click.argument("config")
@options.output("DIR", "Folder to write.")
@click.option("--seed", type=int, metavar="N", help="[default: drawn, and recorded]")
@options.backend
@options.threads
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Replace a setting: a dotted key and a YAML value. May be repeated.",
)
@options.overwrite
def generate(
    config: str,
    output: str,
    seed: int | None,
    backend: str,
    threads: int | None,
    settings: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Generate a network and save it.

    CONFIG is a YAML file, or one of florence, viterbo, sabaudia and rome.
    """
    from usn_gpu import generation, storage
    from usn_gpu.config.yaml_file import parse_yaml
    from usn_gpu.progress import progress_bar

    assignments = (options.split_assignment("--set", text) for text in settings)
    overrides = {key: parse_yaml(value, f"--set {key}") for key, value in assignments}
    storage.check_target(output, overwrite)
    network = generation.generate_one(
        config, seed, backend, threads, overrides, progress=True, only_run=True
    )
    manifest, counts = network.manifest, network.manifest["counts"]
    click.echo(f"Backend: {manifest['backend']} ({manifest['backend_reason']})", err=True)
    with progress_bar() as progress:
        storage.save(network, output, overwrite, progress)
    unplaced = counts["unplaced"] / counts["people"]
    click.echo(
        f"{network.name}, seed {network.seed}: {counts['people']:,} people in "
        f"{counts['households']:,} households ({unplaced:.2%} unplaced), "
        f"{counts['household_edges']:,} household edges, "
        f"{counts['friendship_edges']:,} friendships.\nSaved in {output}"
    )
