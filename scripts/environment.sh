# Sourced by the scripts that must work on a machine with only Python and a C compiler.

# Everything that the installation is made from, and the kernels that it made.
fingerprint() {
    pwd
    find ext setup.py pyproject.toml distrecon/kernels -type f ! -name '*.py[ci]' -print0 |
        sort -z | xargs -0 cksum
}

# enter_environment EXTRAS: install this checkout in .venv, with these extras, and activate it.
# The kernels are built afresh if a source or a built file differs from the last time. Contents
# decide, since a checkout's dates say nothing about its age.
enter_environment() {
    local wanted
    wanted=python$(cat .python-version)
    command -v "$wanted" >/dev/null || wanted=python3
    [ -x .venv/bin/pip ] || "${PYTHON:-$wanted}" -m venv .venv
    export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/.venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
    if [ "$(fingerprint)" != "$(cat .venv/fingerprint 2>/dev/null)" ]; then
        echo "Installing distrecon in .venv and building its kernels"
        rm -rf build distrecon/kernels/*.so
        pip install --quiet --editable ".[$1]"
        fingerprint >.venv/fingerprint
    fi
    # The name now stands for this checkout, so this adds missing extras without another build.
    pip show --quiet distrecon
    pip install --quiet "distrecon[$1]"
}
