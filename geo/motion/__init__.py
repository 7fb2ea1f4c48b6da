"""The tie-point and displacement jobs."""
