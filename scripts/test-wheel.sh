#!/usr/bin/env bash
# Build a wheel, install it read-only away from the checkout, and solve a deck with it under MPI.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
mkdir "$work/source"
cp -R setup.cfg pyproject.toml README.md LICENSE hpcmort inputs "$work/source"
python -m pip install --quiet --disable-pip-version-check --no-deps --target "$work/site" "$work/source"
cp tests/tiny.toml "$work"
cd "$work"
chmod -R a-w site
listing() { find site -type f | sort; }
before=$(listing)
export PYTHONPATH=$work/site
python -c 'import hpcmort.inputs, sys; sys.exit("/site/" not in hpcmort.inputs.__file__)'
mpiexec -n 2 python -m hpcmort run tiny.toml >/dev/null
test -s runs/tiny/report.html
test "$before" = "$(listing)" # root could have written, whatever the permissions
echo "The installed wheel passed."
