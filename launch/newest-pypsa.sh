# Sourced by test-newest-pypsa.sh: installs the newest PyPSA into the checkout's .venv-pypsa and enters it.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
[ -x .venv-pypsa/bin/pip ] || "${PYTHON:-python3}" -m venv .venv-pypsa
export PATH="$PWD/.venv-pypsa/bin:$PATH" PYTHONPATH="$PWD"
unset PYTHONDONTWRITEBYTECODE  # as in environment.sh
python -m pip install --quiet --no-compile --upgrade "pypsa<2" charset-normalizer mpich mpi4py orjson pymetis pypower threadpoolctl \
    hypothesis matplotlib pytest pytest-mpi pytest-xdist
