#!/usr/bin/env bash
# Runs the manual's recipe for each framework, or for those that are named, and compares its own results with HiGHS's.
# Each gets an environment of its own in $FOLDER. Temoa needs Python 3.12: set PYTHON to choose the interpreter.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${FOLDER:=/tmp/dpdip-frameworks}"
cd "$FOLDER"
"${PYTHON:=python3}" -m pip wheel --quiet --no-deps --wheel-dir wheel "$here/../.."

declare -A packages=(
    [calliope]="calliope>=0.7.0.dev7 pandas<2.3" [flixopt]=flixopt [oemof]=oemof.solph [osemosys]=otoole [switch]="switch_model setuptools<80"
    [temoa]=temoa [zen_garden]="zen-garden tsam<3 pandas<3 tables<3.11"
)
declare -A examples=([osemosys]=OSeMOSYS/simplicity [switch]=switch-model/switch [zen_garden]=ZEN-universe/ZEN-garden)
[ $# -gt 0 ] || set -- "${!packages[@]}"
for name; do
    "$PYTHON" -m venv "$name"
    "$name/bin/pip" install --quiet ${packages[$name]} highspy wheel/dpdip-*.whl
    if [ "${examples[$name]:-}" ] && [ ! -d "$name/examples" ]; then
        git clone --quiet --depth 1 "https://github.com/${examples[$name]}" "$name/examples"
    fi
    (cd "$name" && PATH="$PWD/bin:$PATH" python "$here/recipes.py" "$name" | tail -1)
done
