"""generate and import: the commands that make data sets."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from trno.commands import options
from trno.commands.terminal import progress_bar, warn

app = Typer()


@app.command()
def generate(
    output: Annotated[Path, Argument(help="The HDF5 file to write.")],
    paths: Annotated[Literal["paper", "isothermal", "impact"], Option(help="The kind of path.")],
    count: Annotated[int, Option("-n", "--count", min=1, help="How many paths.")],
    seed: Annotated[int, Option(min=0)] = 0,
    texture: options.Texture = None,
    material: options.Material = None,
    grains: Annotated[int, Option(min=1, help="A larger texture is reduced to this many.")] = 320,
    phase: Annotated[str | None, Option(help="Of an EBSD map: its name or number.")] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Label random load paths with the crystal model. Run it again to resume."""
    from crystal.polycrystal import Polycrystal
    from surrogate.generate import generate, reduced_crystal
    from trno_base.files import prepare_output

    prepare_output(output, *filter(None, (texture, material)))
    crystal, remark = reduced_crystal(Polycrystal.load(texture, material, phase), grains, paths)
    print(remark, end="\n" * bool(remark), flush=True)
    with progress_bar("Generating") as progress:
        generate(
            output,
            paths,
            count,
            seed,
            crystal=crystal,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    print(f"Wrote {count} {paths} paths to {output}")


@app.command("import")
def import_data(
    files: Annotated[list[Path], Argument(help="CSV, TSV, .npz, HDF5 or MATLAB files.")],
    output: options.Output,
    stress: Annotated[
        Literal["cauchy", "pk1", "pk2"], Option(help="The stress measure.")
    ] = "cauchy",
    stress_unit: Annotated[
        str | None, Option(help="Pa, kPa, MPa, GPa, psi or ksi. Default: MPa.")
    ] = None,
    time_unit: Annotated[str | None, Option(help="s, ms, us, ns or min. Default: s.")] = None,
    temperature_unit: Annotated[str | None, Option(help="C or K. Default: C.")] = None,
    shear: Annotated[Literal["tensor", "engineering"], Option(help="What E12 is.")] = "tensor",
    temperature: Annotated[float, Option(help="In °C, for data that have none.")] = 25.0,
    dt: Annotated[float | None, Option(help="Seconds between rows, for data without time.")] = None,
    clock: Annotated[
        Literal["physical", "strain"] | None,
        Option(
            help="strain: the material is rate-independent. Default: that, if there is no time."
        ),
    ] = None,
) -> None:
    """Turn your own stress-strain data into a data set."""
    from surrogate.importing.convert import Reading, import_files

    reading = Reading(
        stress, stress_unit, time_unit, temperature_unit, shear, temperature, dt, clock
    )
    understood, warnings = import_files(files, output, reading)
    print(*understood, f"Wrote {output}", sep="\n")
    warn(warnings)
