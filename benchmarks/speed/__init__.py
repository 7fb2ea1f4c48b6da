"""Our search beside OpenCV and scikit-image."""
