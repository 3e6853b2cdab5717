"""Write a card's pseudodata: python scripts/generate_pseudodata.py [CARD] [FILE.csv]"""

import sys

import pdffit


def main(card: str = "paper", output: str = "pseudodata.csv") -> None:
    data = pdffit.pseudodata(card)
    data.to_csv(output, index=False, mode="x")
    print(data.describe())


if __name__ == "__main__":
    main(*sys.argv[1:])
