name: patchx
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - dask>=2025.1
  - distributed>=2025.1
  - hypothesis>=6.100
  - mypy>=1.13
  - netcdf4>=1.7
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - pint>=0.24
  - psutil>=5.9
  - pytest>=8
  - pyyaml>=6
  - ruff>=0.8
  - scipy>=1.15
  - tqdm>=4.66
  - xarray>=2025.1
  - pip
  - pip:
      - build>=1.2
      - finufft>=2.3
      - --editable .
