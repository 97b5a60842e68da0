"""Other libraries, which Foldin is measured beside."""
