"""What `foldin demo` loads and prints."""
