#!/usr/bin/env bash
# Makes DIR/HOST.pem and DIR/HOST.key for each replica's host, signed by DIR/ca.pem.
# That authority is made first if DIR has none. Its key, DIR/ca.key, belongs on no replica.
set -euo pipefail
umask 077

fail() {
	echo "certificates.sh: $*" >&2
	exit 2
}

# issue NAME OPTION...: a new key, and its certificate.
issue() {
	local name=$1 said
	shift
	said=$(openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 3650 \
		-keyout "./$name.key" -out "./$name.pem" "$@" 2>&1) || fail "$said"
}

(($# >= 2)) || fail "usage: certificates.sh DIR HOST..."
mkdir -p -- "$1"
cd -- "$1"
shift
for host in "$@"; do
	[[ $host =~ ^[A-Za-z0-9:][A-Za-z0-9.:-]*$ && $host != ca ]] || fail "'$host' is not a host's name or address"
	[[ ! -e $host.key ]] || fail "$PWD/$host.key exists already"
done
[[ -e ca.pem ]] || issue ca -subj "/CN=scarhw peers" -addext basicConstraints=critical,CA:true -addext keyUsage=critical,keyCertSign
for host in "$@"; do
	kind=DNS
	if [[ $host =~ ^[0-9.]+$ || $host == *:* ]]; then kind=IP; fi
	issue "$host" -CA ca.pem -CAkey ca.key -subj "/CN=scarhw replica" -addext basicConstraints=critical,CA:false \
		-addext "subjectAltName=$kind:$host" -addext extendedKeyUsage=serverAuth,clientAuth
done
