# Sourced by demo.sh and test.sh: installs dpdip, with the extras in $1, into the checkout's .venv and enters it.
# Set PYTHON to choose the interpreter. The install is repeated only when its inputs have changed.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
export PATH="$PWD/.venv/bin:$PATH"
# pip is told to compile no module, since most are never imported. So Python must keep those that it compiles on import,
# or every rank would compile them again.
unset PYTHONDONTWRITEBYTECODE

inputs=$(cat pyproject.toml setup.py dpdip/_kernels/*.pyx dpdip/_kernels/*.pxi dpdip/_kernels/*.h | cksum)
if [ "$(cat ".venv/installed-$1" 2>/dev/null)" != "$inputs $PWD" ] || ! ls dpdip/_kernels/*.so >/dev/null 2>&1; then
    echo "Installing dpdip into .venv, which takes a minute or two" >&2
    python -m pip install --quiet --no-compile --editable ".[$1]"
    echo "$inputs $PWD" > ".venv/installed-$1"
fi
