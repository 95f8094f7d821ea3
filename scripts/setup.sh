#!/usr/bin/env bash
# Source this to make .venv with hpcmort and its own MPI, if that is not done yet, and to put it on the path.
# It needs only Python 3.11 or later; set PYTHON to choose which. Extras beyond MPI go in $1, as in "test".
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1
extras="mpich${1:+,$1}"
stamp=".venv/installed-$extras-$({ cat setup.cfg; pwd; } | cksum | cut -d' ' -f1)"
if [ ! -e "$stamp" ]; then
    python=${PYTHON:-python3}
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "hpcmort needs Python 3.11 or later. Name one, as in PYTHON=python3.12 $0" >&2
        exit 1
    fi
    echo "Installing hpcmort[$extras] into .venv"
    [ -x .venv/bin/pip ] || "$python" -m venv .venv || exit 1
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$extras]" || exit 1
    touch "$stamp"
fi
export PATH="$PWD/.venv/bin:$PATH"
