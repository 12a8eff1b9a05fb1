# shellcheck shell=sh
# Sourced by the other scripts. Sets $root and $venv, and offers install_project.

root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv

find_python() {
    # The BSDs often have only a versioned name.
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            return
        fi
    done
    echo "$0: needs Python 3.11 or later; install it, or name it in PYTHON" >&2
    exit 2
}

# install_project STAMP [EXTRAS]: does nothing until pyproject.toml changes.
install_project() {
    if cmp -s "$root/pyproject.toml" "$venv/$1"; then
        return
    fi
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        find_python
        "$python" -m venv --clear "$venv" >&2 || exit 2
    fi
    "$venv/bin/python" -m pip install --quiet --editable "$root${2:-}" >&2 || exit 2
    cp "$root/pyproject.toml" "$venv/$1"
}
