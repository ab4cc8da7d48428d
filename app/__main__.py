"""`python -m app` is the `klmodes` command."""

from _klmodes_launcher import main

if __name__ == "__main__":
    main()
