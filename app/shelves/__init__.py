"""Shelves in an API process: their options, a page of their lists, its record, and the reports."""
