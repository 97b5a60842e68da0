"""What an owner should mend, in plain words."""
