"""Process models: how the state and its error move between samples."""
