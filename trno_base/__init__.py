"""What every link of the chain stands on: errors, files, text, tensor conventions and SIMD."""
