"""ONNX files: their metadata, the seal on their graph, and running them."""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import onnx
import onnxruntime
from google.protobuf.message import DecodeError
from onnx import numpy_helper

from surrogate.metadata import STEP_INPUTS, STEP_OUTPUTS, Metadata
from surrogate.shipped import find_model
from surrogate.stepping import Stepper
from trno_base.errors import TrnoError
from trno_base.files import cached_folder, digest, read_bytes
from trno_base.tensors import Array

METADATA_KEY, SEAL_KEY = "trno", "trno.seal"

_PYTHON_ROUTE = "Export the checkpoint again, or deploy this graph with '--link python'."


def _is_weight(name: str) -> bool:
    return name.endswith((".weight", ".bias")) or name == "branch_logits"


def _attribute_value(attribute: onnx.AttributeProto) -> str:
    value = onnx.helper.get_attribute_value(attribute)
    return _tensor_digest(value) if isinstance(value, onnx.TensorProto) else digest(repr(value))[:8]


def _tensor_digest(tensor: onnx.TensorProto) -> str:
    array = numpy_helper.to_array(tensor)
    return digest(str((array.dtype, array.shape)), array.tobytes())[:8]


def numerics(metadata: Metadata) -> str:
    """The parts of the metadata that the graph has built in."""
    parts = (metadata.architecture, metadata.clock, metadata.scales, metadata.elasticity)
    return digest(json.dumps([asdict(part) for part in parts]))


def seal(model: onnx.ModelProto) -> list[list[str]]:
    """Everything in the graph but the weights, as named fingerprints.

    The native runtime is handwritten, so it may stand in only for the graph that was exported.
    """
    graph, entries = model.graph, []
    for node in graph.node:
        operator = f"operator {node.domain + '.' if node.domain else ''}{node.op_type}"
        entries.append([operator, digest(*node.input, "->", *node.output)[:8]])
        entries += [
            [f"attribute {a.name} of {operator}", _attribute_value(a)] for a in node.attribute
        ]
    entries += [
        [f"constant {tensor.name}", _tensor_digest(tensor)]
        for tensor in graph.initializer
        if not _is_weight(tensor.name)
    ]
    return [*entries, *([f"operator set '{o.domain}'", str(o.version)] for o in model.opset_import)]


@dataclass(frozen=True, eq=False)
class Graph:
    """An ONNX file with the step function's inputs and outputs."""

    name: str
    source: str
    content: bytes
    model: onnx.ModelProto
    metadata: Metadata

    @cached_property
    def weights(self) -> dict[str, Array]:
        return {t.name: numpy_helper.to_array(t) for t in self.model.graph.initializer}

    def why_not_native(self) -> str | None:
        """What keeps the native runtime from computing exactly this graph, if anything does."""
        if self.metadata.architecture.name not in ("passive", "paper"):
            return (
                f"the architecture '{self.metadata.architecture.name}' has no native code. "
                "Deploy it with '--link python'."
            )
        try:
            sealed = json.loads({p.key: p.value for p in self.model.metadata_props}[SEAL_KEY])
            expected, built_in = sealed["graph"], sealed["numerics"]
        except (KeyError, ValueError, TypeError):
            return f"the metadata entry '{SEAL_KEY}' is missing or damaged. {_PYTHON_ROUTE}"
        found = seal(self.model)
        known = {name for name, _ in expected}
        for name, _ in found:
            if name not in known:
                return f"the native runtime cannot run its {name}. {_PYTHON_ROUTE}"
        if found != expected:
            changed = [entry for entry in found if entry not in expected]
            changed += [entry for entry in expected if entry not in found]
            changed += [a or b for a, b in zip_longest(found, expected) if a != b]
            return f"its {changed[0][0]} has changed since the export. {_PYTHON_ROUTE}"
        if built_in != numerics(self.metadata):
            return f"its metadata no longer describes its graph. {_PYTHON_ROUTE}"
        return None

    def session(self) -> onnxruntime.InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        try:
            return onnxruntime.InferenceSession(self.content, options, ["CPUExecutionProvider"])
        except Exception as error:  # its exceptions share no base class
            raise TrnoError(f"{self.source}: ONNX Runtime cannot run it: {error}") from None

    def stepper(self) -> Stepper:
        session = self.session()
        used = {each.name for each in session.get_inputs()}

        def step(*arrays: Array) -> list[Array]:
            feed = {name: a for name, a in zip(STEP_INPUTS, arrays, strict=True) if name in used}
            return session.run(STEP_OUTPUTS, feed)

        return Stepper(self.metadata, step)


def read_graph(file: Path, name: str | None = None) -> Graph:
    content = read_bytes(file)
    try:
        model = onnx.load_from_string(content)
    except DecodeError:
        model = None
    if model is None or not model.graph.node or not model.opset_import:
        raise TrnoError(f"{file}: is truncated, or is not an ONNX file. Export the model again.")
    entries = {entry.key: entry.value for entry in model.metadata_props}
    if METADATA_KEY not in entries:
        raise TrnoError(
            f"{file}: the metadata entry '{METADATA_KEY}' is missing, so this is not a whole trno "
            "model. Export it with 'python -m export.onnx'."
        )
    metadata = Metadata.from_json(entries[METADATA_KEY], str(file))
    inputs, outputs = (
        {each.name for each in side} for side in (model.graph.input, model.graph.output)
    )
    if not inputs <= set(STEP_INPUTS) or not outputs >= set(STEP_OUTPUTS):
        raise TrnoError(
            f"{file}: a step takes {', '.join(STEP_INPUTS)} and gives "
            f"{' and '.join(STEP_OUTPUTS)}, "
            f"but this graph takes {', '.join(sorted(inputs))} and gives "
            f"{', '.join(sorted(outputs))}."
        )
    if any(t.data_location == onnx.TensorProto.EXTERNAL for t in model.graph.initializer):
        raise TrnoError(f"{file}: keeps its weights in other files. Save it as one file.")
    return Graph(name or file.stem, str(file), content, model, metadata)


def code_version() -> str:
    """Changes whenever the code that a cached export depends on does."""
    root = Path(__file__).parent.parent
    names = ("model", "passive", "mirrored", "paper", "gated", "limits", "metadata")
    files = [*(root / "surrogate" / f"{name}.py" for name in names), Path(__file__)]
    return digest(*(file.read_bytes() for file in [*files, root / "export" / "onnx.py"]))


def load_graph(model: str | Path) -> Graph:
    """The ONNX form of a MODEL. A checkpoint is exported once, and then found in the cache."""
    file = find_model(model)
    if file.suffix.lower() == ".onnx":
        return read_graph(file)

    def export(folder: Path) -> None:
        from export.onnx import export_onnx
        from surrogate.checkpoint import load_model

        export_onnx(load_model(file), folder / "model.onnx")

    folder = cached_folder("onnx", digest(read_bytes(file), code_version()), export)
    return replace(read_graph(folder / "model.onnx", file.stem), source=str(model))
