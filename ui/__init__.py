"""The panel: widgets and map tools in front of the jobs."""
