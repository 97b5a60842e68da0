"""Top-10 lists from the library. Each module measures its cases, and writes a section of docs/."""
