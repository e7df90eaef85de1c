#!/bin/bash
set -euo pipefail

usage() {
  cat <<'END'
make-credentials.sh DIR HOST...

Makes what a secured trial cluster needs, in DIR:

  ca.pem, ca.key       an authority; keep ca.key off the nodes
  HOST.pem, HOST.key   a certificate for each name or IP address, good for a year
  secret, password     the cluster secret and the client password

Run it again to add a host or renew one. It keeps the authority and the credentials.
END
}

if [[ ${1-} == -h || ${1-} == --help ]]; then usage && exit; fi
(($# >= 2)) || { usage >&2 && exit 2; }
directory=$1
shift
for host; do
  [[ $host =~ ^[A-Za-z0-9:][A-Za-z0-9.:-]*$ && $host != ca ]] ||
    { printf 'make-credentials.sh: %q is not a host name or an IP address\n' "$host" >&2 && exit 2; }
done

umask 077
mkdir -p -- "$directory"
cd -- "$directory"

# certify NAME DAYS OPTION...
certify() {
  local said
  said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
    -keyout "$1.key" -out "$1.pem" -days "$2" "${@:3}" 2>&1) || { echo "$said" >&2 && exit 1; }
  chmod 644 "$1.pem"
}

[[ -e ca.pem ]] || certify ca 3650 -subj '/CN=ringkv trial authority' -addext keyUsage=critical,keyCertSign
for file in secret password; do
  [[ -e $file ]] || openssl rand -hex 24 >"$file"
done
for host; do
  kind=DNS
  [[ $host =~ ^[0-9.]+$ || $host == *:* ]] && kind=IP
  certify "$host" 365 -subj '/O=ringkv/CN=ringkv node' -CA ca.pem -CAkey ca.key -addext "subjectAltName=$kind:$host" \
    -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth
done
echo "made a certificate for $* in $PWD" >&2
