"""The Processing algorithms. They load with QGIS, so each imports its job only when it runs."""
