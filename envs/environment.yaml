# For clusters that offer conda in place of Python's venv. From the checkout: conda env create -f envs/environment.yaml
name: lexisflow
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
