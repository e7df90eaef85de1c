#!/bin/bash
set -euo pipefail

usage() {
  cat <<'END'
make-credentials.sh DIR HOST[,ALIAS]...

Makes what a secured trial cluster needs, in DIR:

  ca.pem, ca.key       an authority; keep ca.key off the nodes
  HOST.pem, HOST.key   a certificate for each name or IP address, good for a year
  secret, password     the cluster secret and the client password

A certificate also holds for the aliases after its host, which may begin with "*.".
Run it again to add a host or renew one. It keeps the authority and the credentials.
END
}

if [[ ${1-} == -h || ${1-} == --help ]]; then usage && exit; fi
(($# >= 2)) || { usage >&2 && exit 2; }
directory=$1
shift
name='[A-Za-z0-9:][A-Za-z0-9.:-]*'
for host; do
  [[ $host =~ ^$name(,(\*\.)?$name)*$ && ${host%%,*} != ca ]] ||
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
  IFS=, read -ra names <<<"$host"
  subjects=
  for name in "${names[@]}"; do
    kind=DNS
    [[ $name =~ ^[0-9.]+$ || $name == *:* ]] && kind=IP
    subjects+=,$kind:$name
  done
  certify "${names[0]}" 365 -subj '/O=ringkv/CN=ringkv node' -CA ca.pem -CAkey ca.key -addext "subjectAltName=${subjects#,}" \
    -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth
done
echo "made a certificate for $* in $PWD" >&2
