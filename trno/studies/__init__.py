"""The results of Hollenweger, Kochmann and Liu (arXiv:2508.18806), remade one by one."""
