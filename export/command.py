"""The command line that both exporters share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from surrogate.shipped import MODELS, find_model
from trno_base.errors import exit_on_fault
from trno_base.files import prepare_output

if TYPE_CHECKING:
    from surrogate.model import StepModel


def run_exporter(export: Callable[["StepModel", Path], str], suffix: str) -> None:
    def command(
        model: Annotated[str, typer.Argument(help="A .pt file, or a shipped model such as mg.")],
        output: Annotated[
            Path | None,
            typer.Option("-o", "--output", help=f"Default: the model's name + {suffix}."),
        ] = None,
        spec: Annotated[
            Path | None, typer.Option(help="TOML that describes a bare state_dict.")
        ] = None,
    ) -> None:
        """Export a model's step function, and check it against PyTorch along a load path."""
        from export.foreign import load_any

        file = find_model(model)
        target = output or (Path(file.name) if file.parent == MODELS else file).with_suffix(suffix)
        prepare_output(target, file)
        print(export(load_any(file, spec), target))
        print(f"Wrote {target}")

    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(command)
    with exit_on_fault():
        app()
