"""`python -m foldin.app` is the `foldin` command."""

from foldin.app.cli import main

if __name__ == "__main__":
    main()
