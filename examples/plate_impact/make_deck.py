"""Write the deck of the plate impact at any mesh size: python make_deck.py [FOLDER] [--across N]"""

import argparse
from pathlib import Path

import numpy as np

FRAME_TIMES = (1e-8, 8e-8, 1.6e-7)

# Two points in the global frame: one along RD, and one in the plane of RD and TD.
ALONG_RD = (0, 0, 1, 1, 0, 0)


def graded(count: int, fine: float, whole: float) -> np.ndarray:
    """Even spacing up to `fine`, for 60 % of the elements, and growing from there to `whole`."""
    even = round(0.6 * count)
    beyond, rest = np.arange(1, count - even + 1), count - even
    growth = (whole - fine - rest * fine / even) / rest**2
    return np.concatenate(
        [np.linspace(0, fine, even + 1), fine + beyond * fine / even + growth * beyond**2]
    )


def mesh(across: int) -> str:
    """A quarter of the plate, with its struck face at z = 0."""
    sideways, down = graded(across, 0.3, 1.0), graded(round(1.2 * across), 0.25, 0.8)
    nodes = np.stack(np.meshgrid(sideways, sideways, 0.0 - down[::-1], indexing="ij"), -1)
    grid = 1 + np.arange(nodes[..., 0].size).reshape(nodes.shape[:3])
    low, high = slice(None, -1), slice(1, None)
    ring = [(low, low), (high, low), (high, high), (low, high)]
    bricks = np.stack([grid[i, j, k] for k in (low, high) for i, j in ring], -1).reshape(-1, 8)
    depth = len(down) - 1
    lines = [
        "*NODE",
        *(f"{n}, {x:.5g}, {y:.5g}, {z:.5g}" for n, (x, y, z) in enumerate(nodes.reshape(-1, 3), 1)),
        "*ELEMENT, TYPE=C3D8R, ELSET=PLATE",
        *(",".join(map(str, [n, *corners])) for n, corners in enumerate(bricks, 1)),
        "*NSET, NSET=X0, GENERATE",
        f"1, {grid[0].max()}",
        "*NSET, NSET=Y0, GENERATE",
        *(f"{column[0]}, {column[-1]}" for column in grid[:, 0]),
        "*ELSET, ELSET=TOP, GENERATE",
        f"{depth}, {len(bricks)}, {depth}",
        "*NODE, NSET=PROJECTILE",
        f"{grid.size + 1}, 0., 0., 0.",
    ]
    return "\n".join(lines) + "\n"


def deck(
    speed: float = 200.0,
    celsius: float = 25.0,
    radius: float = 0.25,
    rounding: float = 0.15,
    axes: tuple[float, ...] = ALONG_RD,
    times: tuple[float, ...] = FRAME_TIMES,
    include: str = "plate.inp",
) -> str:
    flat = radius - rounding
    return f"""*HEADING
A rigid, rounded projectile is driven into a quarter plate at {speed:g} m/s. Units: mm, t, s.
*INCLUDE, INPUT={include}
*ORIENTATION, NAME=ROLLED
{", ".join(f"{value:g}" for value in axes)}
*SOLID SECTION, ELSET=PLATE, MATERIAL=METAL, ORIENTATION=ROLLED
*MATERIAL, NAME=METAL
*DENSITY
1.74e-9,
*DEPVAR
100,
** any id, MPa, seconds, Celsius, constant base temperature, its value, isentropic heating, beta
*USER MATERIAL, CONSTANTS=8
0, 1, 1, 273.15, 0, {celsius:g}, 1, 0
*SURFACE, TYPE=ELEMENT, NAME=FACE
TOP, S2
*SURFACE, TYPE=REVOLUTION, NAME=NOSE
0., 0., 0., 0., 0., 1.
START, {radius:g}, 0.6
LINE, {radius:g}, {rounding:g}
CIRCL, {flat:g}, 0., {flat:g}, {rounding:g}
LINE, 0., 0.
*RIGID BODY, REF NODE=PROJECTILE, ANALYTICAL SURFACE=NOSE
*TIME POINTS, NAME=SHOWN
{", ".join(f"{time:g}" for time in times)}
*BOUNDARY
X0, XSYMM
Y0, YSYMM
PROJECTILE, 1, 2
PROJECTILE, 4, 6
*STEP, NAME=IMPACT
*DYNAMIC, EXPLICIT
, {times[-1]:g}
*BOUNDARY, TYPE=VELOCITY
PROJECTILE, 3, 3, {-1e3 * speed:g}
*CONTACT PAIR
FACE, NOSE
*OUTPUT, FIELD, TIME POINTS=SHOWN
*NODE OUTPUT
U, V
*ELEMENT OUTPUT
S, SDV
*OUTPUT, HISTORY, FREQUENCY=1
*NODE OUTPUT, NSET=PROJECTILE
RF3,
*END STEP
"""


def write_deck(folder: Path, across: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plate.inp").write_text(mesh(across))
    (folder / "impact.inp").write_text(deck())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(__file__).parent)
    parser.add_argument("--across", type=int, default=22, help="elements along a side")
    arguments = parser.parse_args()
    if arguments.across < 3:
        parser.error("--across must be at least 3")
    write_deck(arguments.folder, arguments.across)
