"""S: the probability of detecting a decay in each voxel, computed by all ranks together."""
