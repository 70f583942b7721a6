"""Load paths, data sets, architectures, training and evaluation."""
