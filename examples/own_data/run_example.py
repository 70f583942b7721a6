"""From tables of a steel to a VUMAT, and its Taylor bar beside the built-in law's.

python run_example.py FOLDER [--paths N] [--steps N] [--across N]
"""

import argparse
import json
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import make_tables as steel
import numpy as np
from matplotlib.figure import Figure

from trno import RunFolder

BAR = runpy.run_path(str(Path(__file__).parent.parent / "taylor_anvil" / "make_decks.py"))

BUILT_IN = f"""*DENSITY
{steel.DENSITY * 1e-12:g},
*ELASTIC
{steel.YOUNG}, {steel.POISSON}
*PLASTIC, HARDENING=JOHNSON COOK
{steel.A}, {steel.B}, {steel.N}, {steel.M}, {steel.MELTING}, {steel.ROOM}
*RATE DEPENDENT, TYPE=JOHNSON COOK
{steel.C}, {steel.REFERENCE_RATE}
*SPECIFIC HEAT
{steel.SPECIFIC_HEAT * 1e6:g},
*INELASTIC HEAT FRACTION
0.9,
*INITIAL CONDITIONS, TYPE=TEMPERATURE
BAR, {steel.ROOM}"""

LEARNED = f"""*DENSITY
{steel.DENSITY * 1e-12:g},
*DEPVAR
100,
*USER MATERIAL, CONSTANTS=8
0, 1, 1, 273.15, 0, {steel.ROOM}, 0, 0.9"""


def trno(folder: Path, command: str) -> None:
    print(f"$ trno {command}", flush=True)
    if status := subprocess.run(
        [sys.executable, "-m", "trno", *shlex.split(command)], cwd=folder, check=False
    ).returncode:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--paths", type=int, default=2000)
    parser.add_argument("--steps", type=int, default=4000, help="of training")
    parser.add_argument("--across", type=int, default=6, help="elements along the bar's radius")
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    steel.write_tables(folder / "steel.csv", arguments.paths)
    (folder / "bar.inp").write_text(BAR["mesh"](arguments.across))
    (folder / "learned.inp").write_text(BAR["deck"](LEARNED, speed=250, seconds=10e-6))
    (folder / "built-in.inp").write_text(
        BAR["deck"](BUILT_IN, speed=250, seconds=10e-6).replace("EXPLICIT", "EXPLICIT, ADIABATIC")
    )

    properties = f"--density {steel.DENSITY:g} --specific-heat {steel.SPECIFIC_HEAT:g}"
    trno(folder, "import steel.csv -o steel.h5")
    trno(
        folder,
        f"train steel.h5 -o steel.pt --steps {arguments.steps} --width 96 --states 16 {properties}",
    )
    trno(folder, "bundle steel.pt -o bundle")
    trno(folder, "run learned.inp -o learned --user bundle/vumat.f")
    trno(folder, "run built-in.inp -o built-in")

    figure, lengths = Figure(figsize=(8, 4), layout="constrained"), {}
    outline, force = figure.subplots(1, 2, width_ratios=[1, 2])
    for name, style in (("built-in", "k-"), ("learned", "C1--")):
        run = RunFolder(folder / name)
        mesh = run.frame()
        began, z = mesh.points - mesh.point_data["U"], mesh.points[:, 2]
        edge = np.isclose(began[:, 0], 0.5) & np.isclose(began[:, 1], 0)
        lengths[name] = float(np.ptp(z))
        outline.plot(mesh.points[edge, 0], z[edge] - z.min(), style)
        time, mean = run.mean_force(0.5e-6)
        force.plot(1e6 * time, 4 * mean, style, label=name)
    outline.set(xlabel="radius, mm", ylabel="z, mm", xlim=0)
    force.set(xlabel="time, µs", ylabel="force of the whole bar, N")
    force.legend(frameon=False)
    figure.savefig(folder / "comparison.png", dpi=90)
    (folder / "lengths.json").write_text(json.dumps(lengths))
    print(
        f"Final length: {lengths['learned']:.4f} mm learned, {lengths['built-in']:.4f} mm built in."
    )


if __name__ == "__main__":
    main()
