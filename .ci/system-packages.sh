#!/bin/sh
# Installs the named things if they are missing: libngspice, ngspice, chromium.
# Where it cannot, it says what to run and exits with 1. It waits APT_WAIT seconds for an apt that is busy.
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

# apt's own DPkg::Lock::Timeout does not cover the lock on its lists, nor that on its downloads.
apt_when_free() {
    told=""
    until output=$($as_root env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get "$@" 2>&1); do
        case $output in
            *"Could not get lock"*) [ "$(date +%s)" -lt "$deadline" ] ;;
            *) false ;;
        esac || { printf '%s\n' "$output" >&2; return 1; }
        [ -n "$told" ] || echo "Another program is using apt; waiting for it" >&2
        told=yes
        sleep 1
    done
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
    deadline=$(($(date +%s) + ${APT_WAIT:-600}))
    apt_when_free update -qq
    # shellcheck disable=SC2046
    apt_when_free install -y -qq --no-install-recommends $(echo "$wanted" | sed 's/libngspice/libngspice0/')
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
