#!/bin/sh
# Installs the named things if they are missing: libngspice, ngspice, chromium.
# Where it cannot, it says what to run and exits with 1.
set -u

present() {
    case $1 in
        libngspice) .venv/bin/python -c 'from mumux_net.engines.spice.process import ngspice_version as v; v()' 2>/dev/null ;;
        *) command -v "$1" >/dev/null ;;
    esac
}

missing() {
    for name in "$@"; do present "$name" || printf '%s ' "$name"; done
}

wanted=$(missing "$@")
[ -z "$wanted" ] && exit 0

echo "Installing $wanted" >&2
if command -v apt-get >/dev/null; then
    as_root=""
    if [ "$(id -u)" != 0 ]; then
        # Without a terminal, sudo must not wait for a password.
        if [ -t 0 ]; then as_root="sudo"; else as_root="sudo -n"; fi
    fi
    $as_root apt-get update -qq
    # shellcheck disable=SC2046
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        $(echo "$wanted" | sed 's/libngspice/libngspice0/') >/dev/null
elif command -v brew >/dev/null; then
    # shellcheck disable=SC2086
    brew install $wanted
fi

wanted=$(missing "$@")
[ -z "$wanted" ] && exit 0
cat >&2 <<END
Could not install $wanted. For ngspice, run one of:
  Debian, Ubuntu:  sudo apt-get install libngspice0 ngspice
  macOS:           brew install libngspice ngspice
  conda:           conda install -c conda-forge ngspice-lib ngspice-exe
Everything but the spice engine works without it, and no validation passes.
END
exit 1
