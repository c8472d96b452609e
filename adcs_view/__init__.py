"""The 3D view in a browser, of a live graph or of a recorded run."""
