import sys

from bench.impute.command import main

if __name__ == "__main__":
    sys.exit(main())
