"""python -m export.onnx model.pt [-o model.onnx]"""

import json
import logging
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from export.command import run_exporter

if TYPE_CHECKING:
    from surrogate.model import StepModel


def export_onnx(model: "StepModel", output: Path | str) -> str:
    """Write the step function with its metadata. Gives its difference from PyTorch, in words."""
    import onnx
    import torch

    from export.graph import METADATA_KEY, SEAL_KEY, numerics, read_graph, seal
    from export.parity import require_parity
    from surrogate.metadata import STEP_INPUTS, STEP_OUTPUTS
    from surrogate.model import torch_stepper
    from trno_base.files import atomic_file

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    points = torch.export.Dim("points")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Unoptimised, the graph keeps each weight whole and under its own name.
        program = torch.onnx.export(
            model.eval(),
            model.resting_arguments(points=3),
            input_names=STEP_INPUTS,
            output_names=STEP_OUTPUTS,
            dynamic_shapes=[{0: points}] * len(STEP_INPUTS),
            opset_version=18,
            dynamo=True,
            optimize=False,
            verbose=False,
        )
    assert program is not None
    proto = program.model_proto
    graph = proto.graph
    # The exporter notes the source file of every node, which is no business of the reader's.
    for part in (
        graph,
        *graph.node,
        *graph.value_info,
        *graph.input,
        *graph.output,
        *graph.initializer,
    ):
        del part.metadata_props[:]
    sealed = json.dumps({"graph": seal(proto), "numerics": numerics(model.metadata)})
    onnx.helper.set_model_props(proto, {METADATA_KEY: model.metadata.to_json(), SEAL_KEY: sealed})
    with atomic_file(Path(output)) as draft:
        draft.write_bytes(proto.SerializeToString())
        return require_parity(
            read_graph(draft).stepper(),
            torch_stepper(model, model.metadata),
            model.metadata,
            "ONNX Runtime against PyTorch",
        )


if __name__ == "__main__":
    run_exporter(export_onnx, ".onnx")
