"""Alembic migrations of the SQL schema."""

# Not Alembic's default name, which another application in the same database may be using.
VERSION_TABLE = "foldin_version"
# Oldest first. A process that finds the last of them in the database need not load Alembic.
REVISIONS = "0001", "0002", "0003", "0004", "0005"
