"""Taylor polycrystal plasticity for hcp metals: the ground truth."""
