#!/bin/bash
# Installs or upgrades faultrelay on Debian. It is safe to run again, and never changes the settings or the data.
#
# Each release is built beside the one in use and proves itself first. One rename then makes it the current one, so
# a failure or a power cut at any moment leaves a whole release in use.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [--root DIR]

  --root DIR   A trial: put the files under DIR, and leave packages, accounts and services alone.

PYTHON names the interpreter; the default is /usr/bin/python3.
END
}

say() { echo "faultrelay: $*"; }

fail() {
    echo "faultrelay: $*" >&2
    exit 2
}

is_live() { [[ -z $root ]]; }

read_arguments() {
    root=
    case "$#:${1-}" in
        0:) ;;
        2:--root) root=$(realpath -m -- "$2") ;;
        1:-h | 1:--help) usage && exit ;;
        *) usage >&2 && exit 2 ;;
    esac
    [[ $root != / ]] || fail "--root is for a trial. Leave it out to install on this system."
}

prepare_system() {
    [[ $EUID = 0 ]] || fail "the installer needs root. Run it with sudo, or try it with --root DIR."
    command -v apt-get >/dev/null || fail "this is not Debian. See docs/install.md for what to set up by hand."
    case $(dpkg --print-architecture) in
        amd64 | arm64) ;;
        *) fail "this system is neither x86-64 nor aarch64. On a Raspberry Pi, install the 64-bit image." ;;
    esac
    local packages=(python3-venv systemd udev)
    if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) != installed ]]; then
        apt-get update -q
        DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends "${packages[@]}"
    fi
    systemd-sysusers - <"$checkout/deploy/faultrelay.sysusers"
    install -d -o faultrelay -g faultrelay -m 750 "$cache"
    # Files made in a setgid folder take its group, so the service can read them and other users cannot.
    [[ -d $config ]] || install -d -g faultrelay -m 2750 "$config"
}

# The same files on the same interpreter have the same name, and so are built only once.
release_name() (
    cd "$checkout"
    {
        "$python" -VV
        find pyproject.toml requirements.txt relay drivers hal deploy -type f -not -path '*/__pycache__/*' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c 1-12
)

build_release() {
    say "building $release"
    rm -rf "$release"
    "$python" -m venv "$release"
    local install=("$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir --no-deps)
    "${install[@]}" --only-binary :all: --requirement "$checkout/requirements.txt"
    "${install[@]}" "$checkout"
    cp -r --no-preserve=mode "$checkout/deploy/examples" "$release/examples"
    try_release
    sync -f "$release"
    touch "$release/complete"
}

# It also fills the cache, so the feeder is not left unwatched while the new release compiles.
try_release() {
    say "locating a simulated fault; this compiles the kernels, which takes minutes on a small board"
    as_service rm -rf "$cache/numba"
    as_service "$release/bin/faultrelay" demo --report "$cache/trial.html" >/dev/null ||
        fail "the new release failed its trial, so nothing was switched."
}

as_service() {
    local user=()
    is_live && user=(setpriv --reuid faultrelay --regid faultrelay --init-groups)
    "${user[@]}" env --chdir "$config" HOME="$cache" NUMBA_CACHE_DIR="$cache/numba" "$@"
}

check_settings() {
    [[ -e $settings ]] || return 0
    as_service "$release/bin/faultrelay" check --settings "$settings" >/dev/null ||
        fail "this release cannot use $settings, so nothing was switched. Mend it, and run the installer again."
}

# Replaces a file whole, and only if it differs.
place_file() {
    cmp -s "$1" "$2" && return
    touch "$restart_due"
    install -D -m 644 "$1" "$2.new"
    sync "$2.new"
    mv -T "$2.new" "$2"
}

place_link() {
    [[ $(readlink "$2") = "$1" ]] && return
    touch "$restart_due"
    mkdir -p "$(dirname "$2")"
    ln -sfT "$1" "$2.new"
    mv -T "$2.new" "$2"
}

# The right to hear raw frames is granted only to a unit that listens on a process bus.
place_bus_rights() {
    local drop_in=$root/etc/systemd/system/faultrelay.service.d/process-bus.conf
    if grep -Eqs "^[^#]*driver[\"']?[[:space:]]*=[[:space:]]*[\"']iec61850[\"']" "$settings"; then
        place_file "$checkout/deploy/process-bus.conf" "$drop_in"
    elif [[ -e $drop_in ]]; then
        touch "$restart_due"
        rm "$drop_in"
    fi
}

switch_release() {
    local in_use site_rules=$root/etc/udev/rules.d/71-faultrelay-site.rules
    in_use=$(readlink "$home/current") || touch "$enable_due"
    place_file "$checkout/deploy/faultrelay.service" "$root/etc/systemd/system/faultrelay.service"
    place_bus_rights
    place_file "$checkout/deploy/70-faultrelay.rules" "$root/etc/udev/rules.d/70-faultrelay.rules"
    [[ -e $site_rules ]] || place_file "$checkout/deploy/71-faultrelay-site.rules" "$site_rules"
    [[ -z $in_use || $in_use = "releases/$name" ]] || place_link "$in_use" "$home/previous"
    place_link "releases/$name" "$home/current"
    place_link ../../../opt/faultrelay/current/bin/faultrelay "$root/usr/local/bin/faultrelay"
    sync -f "$home"
}

# What is due is kept in files, so that a run that was cut short is finished by the next.
update_service() {
    # Only at the first install: a service that its owner has disabled or stopped stays so.
    [[ ! -e $enable_due ]] || systemctl enable --quiet faultrelay
    [[ -e $restart_due && -d /run/systemd/system ]] || return 0
    (udevadm control --reload && udevadm trigger -s tty -s usb-serial -s gpio) ||
        say "udev did not answer: the device names appear at the next boot"
    systemctl daemon-reload
    systemctl try-restart faultrelay ||
        fail "the service did not start. See 'journalctl -u faultrelay', and docs/install.md for the way back."
}

remove_old_releases() {
    local old
    for old in "$home"/releases/*; do
        [[ $old -ef $home/current || $old -ef $home/previous ]] || rm -rf "$old/complete" "$old"
    done
}

read_arguments "$@"
checkout=$(dirname "$(dirname "$(realpath "$0")")")
python=${PYTHON:-/usr/bin/python3}
home=$root/opt/faultrelay
config=$root/etc/faultrelay
cache=$root/var/cache/faultrelay
settings=$config/settings.toml
restart_due=$home/restart-due
enable_due=$home/enable-due

if is_live; then prepare_system; fi
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$python is not Python 3.11 or later. Use Debian 12 or later, or name another interpreter in PYTHON."
mkdir -p "$home/releases" "$config" "$cache"
exec 9>"$home/lock"
flock --nonblock 9 || fail "another installer is at work. Wait for it to end."

name=$(release_name)
release=$home/releases/$name
[[ -e $release/complete ]] || build_release
check_settings
switch_release
if is_live; then update_service; fi
rm -f "$restart_due" "$enable_due"
remove_old_releases

say "release $name is installed"
[[ -e $settings ]] || cat <<END
Next, start from an example that is like your feeder:
  sudo cp $home/current/examples/mixed-feeder.toml $settings
  sudoedit $settings
  sudo faultrelay check --settings $settings
  sudo systemctl start faultrelay
END
