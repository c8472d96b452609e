"""Order samples by time stamp, and bring the filter through them."""
