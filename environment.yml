# pdffit beside LHAPDF. In a clone: micromamba create -f environment.yml, or conda env create.
# Only Python and LHAPDF come from conda-forge. pdffit and its libraries come from pip.
name: pdffit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - lhapdf>=6.5
  - pip
  - pip:
      - --editable .
