"""Where chips of one image lie in another, and the fields and models that follow from it."""
