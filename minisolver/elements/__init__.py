"""First-order solid elements, written in the modes of their shape functions."""
