"""Other libraries and simple rules, which Foldin is measured beside."""
