#!/usr/bin/env bash
# Builds the sdist, and from it a manylinux wheel for Python 3.11 and later, into dist/. Needs Linux and a C compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
"${PYTHON:-python3}" -m venv "$tools"
export PATH="$tools/bin:$PATH"
pip install --quiet build auditwheel patchelf
python -m build --outdir "$tools/dist" > "$tools/log" 2>&1 || { cat "$tools/log" >&2; exit 1; }
auditwheel repair --strip --wheel-dir dist "$tools"/dist/*.whl 2> "$tools/log" || { cat "$tools/log" >&2; exit 1; }
cp "$tools"/dist/*.tar.gz dist
ls dist/*
