"""The `adcs` command, and the executables of the nodes."""
