"""The coarse network on which oracles plan."""
