"""What an API process keeps in memory, and how it answers from it."""
