"""From a checkpoint to ONNX and TorchScript, and from ONNX to the native weights."""
