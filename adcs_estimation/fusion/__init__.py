"""Order samples by time stamp, and run the filter over them."""
