"""The other exact searches that the paper compares with, written from their published ideas."""
