#!/usr/bin/env bash
# Install into a new environment away from the checkout, and run the main job under MPI with the package read-only.
# Then install from a git URL, which must give the same files.
set -euo pipefail
source "$(dirname "$0")/setup.sh" test
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
mkdir "$work/source"
cp -R .gitignore setup.cfg pyproject.toml README.md LICENSE hpcmort inputs "$work/source"
cd "$work"
git -C source init --quiet
git -C source add .
git -C source -c user.name=test -c user.email=test@localhost commit --quiet --message "The source"
python -m venv env
export PATH=$work/env/bin:$PATH PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 NUMBA_CACHE_DIR=$work/kernels
short=(--set simulation.years=200 --set crisis.runs=8 --set=solver.{rule,spread,r_squared}_tolerance=2)

run_main_job() {
    local package before
    package=$(python -c 'import hpcmort; print(hpcmort.__path__[0])')
    [[ $package == "$work"/env/* ]]
    chmod -R a-w "$package"
    before=$(find "$package" -type f | sort)
    mpirun -n 2 hpcmort run gkm/frm --resolution quick "${short[@]}" -o "$1" >/dev/null
    test -s "$1/report.html"
    test "$before" = "$(find "$package" -type f | sort)" # root could have written, whatever the permissions
    chmod -R u+w "$package"
    echo "Installed from $1, it passed."
}

pip wheel --no-deps --wheel-dir dist ./source
pip install "$(echo dist/hpcmort-*.whl)[mpich]"
run_main_job wheel
installed() { (cd env/lib/python*/site-packages && find hpcmort -type f ! -name '*.pyc' -exec cksum {} + | sort); }
from_wheel=$(installed)
pip uninstall --yes hpcmort
pip install "git+file://$work/source"
test "$(installed)" = "$from_wheel"
hpcmort check gkm/frm >/dev/null
echo "Installed from git, it has the same files."
