#!/bin/bash
# Installs whatever is missing from the named groups of packages.txt.
set -euo pipefail

list=$(dirname "$(readlink -f "$0")")/packages.txt
policy=/usr/sbin/policy-rc.d

fail() {
  echo "install-packages.sh: $*" >&2
  exit 2
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

packages_of() {
  awk -v group="[$1]" '/^\[/ { wanted = ($1 == group); next } wanted && /^[a-z0-9]/ { print $1 }' "$list"
}

# Debian starts a server as soon as it is installed, unless this policy file forbids it.
forbid_starting_services() {
  [[ -e $policy ]] && return
  trap 'as_root rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod +x "$policy"
}

# Or they would start at the next boot.
disable_services_of() {
  [[ -d /run/systemd/system ]] || return 0
  local unit
  for unit in $(dpkg-query --listfiles "$@" | sed -n 's|.*/systemd/system/\([^/@]*\.service\)$|\1|p'); do
    as_root systemctl disable --now --quiet "$unit"
  done
}

(($# > 0)) || fail "name one or more groups: $(sed -n 's/^\[\(.*\)\]$/\1/p' "$list" | xargs)"
for group; do
  grep -qxF -- "[$group]" "$list" || fail "there is no group '$group' in $list"
done
if ! command -v dpkg-query >/dev/null; then
  echo "This is not Debian or Ubuntu, so nothing is installed. The build needs the equivalents of $list." >&2
  exit 0
fi

missing=()
for group; do
  for package in $(packages_of "$group"); do
    [[ $(dpkg-query --show --showformat '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] ||
      missing+=("$package")
  done
done
((${#missing[@]} > 0)) || exit 0

echo "Installing with apt-get: ${missing[*]}" >&2
((EUID == 0)) || command -v sudo >/dev/null || fail "that needs root, and there is no sudo; run as root: $0 $*"
forbid_starting_services
as_root apt-get update -qq || echo "Some package lists could not be updated; trying with those at hand." >&2
as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
  apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}" </dev/null >&2
disable_services_of "${missing[@]}"
