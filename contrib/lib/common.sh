# shellcheck shell=bash
# Sourced by the scripts, from the root of the checkout.

build=$(realpath --canonicalize-missing "${RIPPLECACHE_BUILD:-build}")
export RIPPLECACHE_BUILD=$build

say() { echo "${0##*/}: $*"; }

die() {
    say "$@" >&2
    exit 1
}
