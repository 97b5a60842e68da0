"""Makes lists. Each folder is a stage, and docs/architecture.md has their order."""
