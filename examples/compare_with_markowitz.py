"""Compare the downside-aware portfolios with Markowitz's on the built-in shares.

Usage: python examples/compare_with_markowitz.py [PICTURE]
"""

import sys

import omegaopt as oo


def main(path: str = "frontiers.png") -> None:
    result = oo.compare(oo.datasets.stocks(), threshold=0.0)
    print(result)
    oo.plots.overview(result).savefig(path, dpi=100)
    print(f"\nSaved the plot to {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
