"""Options that several commands share."""

from collections.abc import Callable

import click

from usn_gpu.support.types import Settings

backend = click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "gpu"]),
    default="auto",
    show_default=True,
    help="auto takes the GPU where it works and is worth starting.",
)
threads = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="CPU threads.  [default: all cores]"
)
workers = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes on this machine, GPU workers first; 1 is this one.  [default: one per core]",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
layer = click.option(
    "--layer",
    metavar="NAME",
    default="all",
    show_default=True,
    help="Which edges to use: all, or one layer, such as household or friendship.",
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Replace a setting: a dotted key and a YAML value. May be repeated.",
)
refine = click.option(
    "--refine", is_flag=True, help="Find communities of higher modularity than plain Louvain's."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an earlier result.")


def output(metavar: str, description: str) -> Callable:
    return click.option("-o", "--output", required=True, metavar=metavar, help=description)


def split_assignment(option: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise click.BadParameter(f"'{text}' must have the form KEY=VALUE.", param_hint=option)
    return key.strip(), value


def parse_settings(texts: tuple[str, ...]) -> Settings:
    from usn_gpu.config.yaml_file import parse_yaml

    assignments = (split_assignment("--set", text) for text in texts)
    return {key: parse_yaml(value, f"--set {key}") for key, value in assignments}
