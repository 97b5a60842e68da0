"""The engine for Python programs, which speak in their own ids rather than in rows."""
