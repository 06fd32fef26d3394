# shellcheck shell=bash
# What deploy/quickstart, deploy/install and tests/run share. They set $repo before they source this.

say() { printf '%s\n' "$*" >&2; }
die() { say "$*"; exit 1; }
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# shellcheck disable=SC2034
base_packages=(ca-certificates procps python3 python3-venv python3-dev gcc libc6-dev pkg-config libasound2-dev
    libsystemd-dev libsndfile1 libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core)

need_packages() {
    local package absent=()
    command -v dpkg-query >/dev/null || die "This script needs Debian or Raspberry Pi OS. Elsewhere see docs/install.md."
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || absent+=("$package")
    done
    [ ${#absent[@]} -gt 0 ] || return 0
    say "Installing ${absent[*]}"
    as_root apt-get -qq update >&2
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${absent[@]}" >/dev/null
    # Debian starts these for the whole machine, some open to the network. Only private copies are wanted.
    for package in "${absent[@]}"; do
        case $package in mosquitto | influxdb | victoria-metrics)
            as_root systemctl disable "$package" >/dev/null 2>&1 || true
            as_root systemctl stop "$package" >/dev/null 2>&1 || true ;;
        esac
    done
}

make_venv() {
    "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || die "Python 3.11 or later is needed."
    "${PYTHON:-python3}" -m venv "$1"
}

# Installs the checkout, editable, with these extras, unless that has been done for this pyproject.toml.
# shellcheck disable=SC2154
need_venv() {
    venv=${STATION_VENV:-$repo/.venv}
    [ -x "$venv/bin/pip" ] || make_venv "$venv"
    if ! cmp -s "$repo/pyproject.toml" "$venv/installed-$1"; then
        say "Installing noise-station and its libraries into $venv"
        "$venv/bin/pip" install --quiet --disable-pip-version-check --use-pep517 --editable "${repo}[$1]" >&2
        cp "$repo/pyproject.toml" "$venv/installed-$1"
    fi
}
