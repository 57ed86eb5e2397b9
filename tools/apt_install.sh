#!/bin/sh
# Installs the named Debian packages, with sudo unless run as root.
set -eu
if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here. Install these yourself, and try again: $*" >&2
    exit 1
fi
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
