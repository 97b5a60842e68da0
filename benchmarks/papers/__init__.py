"""The papers' experiments, rerun. Each function returns one section of docs/papers.md."""
