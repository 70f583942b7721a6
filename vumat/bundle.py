"""A folder with all that an Abaqus job needs."""

import json
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template
from typing import get_args

from export.native import PackedModel, pack
from export.parity import require_parity
from surrogate.metadata import Clock
from trno_base.errors import TrnoError
from trno_base.files import cached_folder, digest, read_bytes, scratch_folder
from trno_base.folders import fingerprints, install
from trno_base.records import build, read_versioned
from vumat import contract, documents, shim, sources, toolchain
from vumat.deployment import Deployed, Link, deploy, require_impact_clock
from vumat.host.build import build_routine

FORMAT, VERSION, MANIFEST = "trno-bundle", 1, "bundle.json"

_LIBRARIES = {"static": "libtrno.a", "shared": "libtrno.so", "python": "libtrno.so"}


@dataclass(frozen=True)
class Entry:
    file: str
    material: str
    id: int
    depvar: int
    clock: Clock


@dataclass(frozen=True)
class Manifest:
    link: Link
    units: str
    models: tuple[Entry, ...]
    files: dict[str, str]

    def __post_init__(self) -> None:
        if self.units not in contract.UNITS:
            raise ValueError(f"units '{self.units}' are not known")


@dataclass(frozen=True, eq=False)
class Bundle:
    folder: Path
    manifest: Manifest

    @property
    def libraries(self) -> list[Path]:
        return (
            [self.folder / _LIBRARIES[self.manifest.link]]
            if self.manifest.link != "fortran"
            else []
        )

    def compiled(self, single: bool) -> Path:
        """Its vumat.f, built and linked as Abaqus would."""
        return build_routine(self.folder / "vumat.f", single, self.libraries)

    def models(self) -> list[PackedModel]:
        return [
            deploy([self.folder / entry.file], self.manifest.link, entry.clock.option)[0][0].packed
            for entry in self.manifest.models
        ]


def open_bundle(folder: Path) -> Bundle:
    file = folder / MANIFEST
    if not file.is_file():
        raise TrnoError(
            f"{folder}: is not a bundle, since it has no {MANIFEST}. Run 'trno bundle'."
        )
    table = read_versioned(read_bytes(file), FORMAT, VERSION, str(file))
    return Bundle(folder, build(Manifest, table, str(file)))


def _build_native(folder: Path, link: Link) -> None:
    source = folder / "src"
    for name in ("build.sh", "build.bat"):
        shutil.copyfile(documents.TEMPLATES / name, source / name)
    (source / "link.txt").write_text(f"{link}\n")
    objects = [*sorted(shim.runtime_objects().glob("*.o")), Path("weights.o")]
    compiler, library = toolchain.tool("CC"), f"../{_LIBRARIES[link]}"
    toolchain.run([*compiler, *shim.C_FLAGS, "-c", "weights.c"], source, "Compiling the weights")
    if link == "static":
        toolchain.run([*toolchain.tool("AR"), "rcs", library, *objects], source, "Archiving")
    else:
        toolchain.run([*compiler, "-shared", *objects, "-lm", "-o", library], source, "Linking")
    (source / "weights.o").unlink()


def _build_bridge(folder: Path, models: Sequence[Deployed]) -> None:
    source = folder / "src"
    for name in ("bridge.c", "embedded.py", "build.py"):
        shutil.copyfile(sources.HERE / "bridge" / name, source / name)
    entries = []
    for model in models:
        per_second, per_strain = model.packed.metadata.clock.factors_through(model.own_clock)
        sizes = {
            "states": model.packed["state_size"],
            "per_second": per_second,
            "per_strain": per_strain,
        }
        entries.append({"file": model.file_name, **sizes})
    (source / "models.json").write_text(json.dumps(entries))
    toolchain.run([sys.executable, "src/build.py"], folder, "Building the embedded Python library")


def _fill(folder: Path, models: Sequence[Deployed], link: Link, units: str) -> None:
    packed = [model.packed for model in models]
    for model in models:
        (folder / model.file_name).write_bytes(model.content)
    texts = {
        "vumat.f": sources.vumat_source(packed, standalone=link == "fortran"),
        "material.inp": documents.material_include(packed, units),
        "README.md": documents.readme(packed, link, units),
    }
    if link != "fortran":
        environment = Template((documents.TEMPLATES / "abaqus_v6.env").read_text())
        texts["abaqus_v6.env"] = environment.substitute(library=_LIBRARIES[link])
        shim.copy_runtime(folder / "src")
        texts["src/weights.c"] = sources.weights_source(packed, headers_only=link == "python")
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    if link == "python":
        _build_bridge(folder, models)
    elif link != "fortran":
        _build_native(folder, link)
    entries = tuple(
        Entry(
            m.file_name, documents.material_name(p), p["id"], contract.depvar(p), p.metadata.clock
        )
        for m, p in zip(models, packed, strict=True)
    )
    manifest = asdict(Manifest(link, units, entries, fingerprints(folder)))
    (folder / MANIFEST).write_text(
        json.dumps({"format": FORMAT, "version": VERSION, **manifest}, indent=1)
    )


def write_bundle(
    models: Sequence[str | Path],
    output: Path | str,
    *,
    units: str = "mm-t-s",
    link: Link | None = None,
    clock: str | None = None,
) -> list[str]:
    """Write a bundle, and give the warnings that its user should read."""
    output = Path(output)
    if link not in (None, *get_args(Link)):
        raise TrnoError(f"Unknown link '{link}'. Choose from {', '.join(get_args(Link))}.")
    if units not in contract.UNITS:
        raise TrnoError(f"Unknown units '{units}'. Choose from {', '.join(contract.UNITS)}.")
    if output.exists() and not output.is_dir():
        raise TrnoError(f"{output}: is a file. Give the name of a folder.")
    deployed, link = deploy(models, link, clock)
    warnings = []
    for name, each in zip(models, deployed, strict=True):
        model, graph = each.packed, each.graph
        if clock is None:
            require_impact_clock(model)
        if graph and link in ("static", "shared"):
            native = shim.NativeModel(pack(graph)).stepper()
            require_parity(
                native, graph.stepper(), graph.metadata, f"{name}: C against ONNX Runtime"
            )
        if model.metadata.architecture.name in ("gru", "lstm"):
            warnings.append(
                f"{model.name}: the answer of a GRU or LSTM depends on the step size, and an "
                "explicit "
                "run takes far smaller steps than its training did. Prefer a passive model."
            )
        if not model.metadata.density:
            warnings.append(f"{model.name}: has no density. Add *DENSITY to material.inp.")
    earlier = {}
    if (output / MANIFEST).is_file():
        earlier = {
            **open_bundle(output).manifest.files,
            MANIFEST: digest(read_bytes(output / MANIFEST)),
        }
    with scratch_folder(output) as draft:
        _fill(draft, deployed, link, units)
        kept = install(draft, output, earlier)
    return [
        *warnings,
        *(f"A file of yours was in the way, and is kept as {file}." for file in kept),
    ]


def cached_bundle(models: Sequence[Deployed], link: Link) -> Bundle:
    """The same bundle in the cache, for runs on this machine."""
    code = [
        file for file in sorted(sources.HERE.rglob("*")) if file.suffix in (".py", ".f90", ".c")
    ]
    key = digest(
        link, sys.executable, *map(Path.read_bytes, code), shim.runtime_version(),
        *(part for m in models for part in (m.file_name, m.content, m.packed.numbers.tobytes())),
    )  # fmt: skip
    return open_bundle(
        cached_folder("bundle", key, lambda draft: _fill(draft, models, link, "mm-t-s"))
    )
