# For conda users, from this folder:
#     conda env create -f environment.yml && conda activate uesense
name: uesense
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - cvxpy>=1.6
  - filelock>=3.13
  - h5py>=3.11
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - joblib>=1.5
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.7
  - psutil>=5.9
  - pydantic>=2.10
  - pymap3d>=3.1
  - ruamel.yaml>=0.18
  - scipy>=1.15
  - seaborn>=0.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - distributed>=2025.1
  - pip
  - pip:
      - -e .
