#!/usr/bin/env bash
# Makes FOLDER/bin/python, which is Debian's arm64 Python under qemu-user, with the aarch64 wheels of the pinned
# versions. Everything is only unpacked into FOLDER: that needs no root, and leaves the kernel and dpkg as they are.
# Usage, from the checkout: install.sh FOLDER HOST_PYTHON
set -euo pipefail
folder=$(realpath -m "$1") host_python=$2
root=$folder/root

# unpack ARCHITECTURE TARGET APT_ARGUMENTS...: apt keeps the host's sources and keys, but has a state of its own.
unpack() {
    local architecture=$1 target=$2 state=$folder/apt
    shift 2
    mkdir -p "$state"/{lists,archives}/partial "$target"
    touch "$state/status"
    cat >"$state/apt.conf" <<CONF
#clear APT::Architectures;
#clear APT::Update;
APT { Architecture "$architecture"; Architectures { "$architecture"; }; Sandbox::User "$(id -un)"; };
Dir { State "$state"; State::status "$state/status"; Cache "$state"; };
CONF
    # A source that fails, such as one without this architecture, matters only if a package is then missing.
    apt-get -c "$state/apt.conf" -qq update || true
    (cd "$state/archives" && apt-get -c "$state/apt.conf" -qq "$@")
    find "$state/archives" -name '*.deb' -exec dpkg-deb --extract {} "$target" \;
    rm -r "$state"
}

rm -rf "$folder"/{apt,bin,lib,qemu,root}
# From Debian 13 on, the first of these only links to the second.
unpack "$(dpkg --print-architecture)" "$folder/qemu" download qemu-user-static qemu-user
unpack arm64 "$root" install --download-only --no-install-recommends python3 libstdc++6
[ -e "$root/lib" ] || ln -s usr/lib "$root/lib"

# The script passes for a virtual environment's interpreter, so child processes that start from sys.executable are
# emulated too. The Cortex-A53 has the smallest instruction set of the 64-bit boards.
mkdir "$folder/bin"
echo "home = $root/usr/bin" >"$folder/pyvenv.cfg"
cat >"$folder/bin/python" <<SCRIPT
#!/bin/sh
export NUMBA_CACHE_DIR="\${NUMBA_CACHE_DIR:-$folder/kernels}"
exec "$folder/qemu/usr/bin/qemu-aarch64-static" -cpu cortex-a53 -L "$root" -0 "\$0" "$root/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$folder/bin/python"

read -r version glibc_minor < <("$folder/bin/python" -c '
import os, sysconfig
print(sysconfig.get_python_version(), os.confstr("CS_GNU_LIBC_VERSION").split(".")[1])')
site=$folder/lib/python$version/site-packages
# shellcheck disable=SC2046
"$host_python" -m pip install --quiet --disable-pip-version-check --target "$site" --only-binary :all: \
    --python-version "$version" --platform manylinux2014_aarch64 \
    $(seq -f '--platform manylinux_2_%g_aarch64' 17 "$glibc_minor") \
    -r requirements.txt -c requirements-dev.txt pytest hypothesis scipy
echo "$PWD" >"$site/faultrelay.pth"
