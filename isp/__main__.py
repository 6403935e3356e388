"""`python -m isp`."""

from isp.cli import main

if __name__ == "__main__":
    main()
