"""What the nodes share, the graph as data, and its supervision."""
