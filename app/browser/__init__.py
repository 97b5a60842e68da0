"""What a page may do with the public key, and the script that does it."""
