#!/usr/bin/env bash
# Installs whichever tools of the named groups are missing, from Debian's or Ubuntu's packages.
# With nothing missing it does nothing, and needs neither root nor a network.
set -euo pipefail

usage="usage: scripts/install.sh {java|redis|zookeeper|clients|rtl|net|deploy|peers|browser|shellcheck}..."
search=$PATH:/usr/sbin:/sbin
packages=()

fail() {
	echo "scripts/install.sh: $*" >&2
	exit 2
}

# need COMMAND PACKAGE
need() {
	PATH=$search command -v "$1" >/dev/null || packages+=("$2")
}

# Looks where `scarhw check` does: on PATH, then in $JAVA_HOME.
have_java() {
	local java pattern='version "([0-9]+)'
	for java in java "${JAVA_HOME:-/nonexistent}/bin/java"; do
		if [[ $("$java" -version 2>&1) =~ $pattern ]] && ((BASH_REMATCH[1] >= 17)); then
			return 0
		fi
	done
	return 1
}

# Older releases have a default Java below 17, and newer ones have dropped 17.
java_package() {
	if [[ -n $(apt-cache show openjdk-17-jre-headless 2>/dev/null) ]]; then
		echo openjdk-17-jre-headless
	else
		echo default-jre-headless
	fi
}

find_missing() {
	packages=()
	for group in "$@"; do
		case $group in
		java)
			have_java || packages+=("$(java_package)")
			need mvn maven
			;;
		redis)
			need redis-server redis-server
			need redis-cli redis-tools
			;;
		zookeeper)
			need /usr/share/zookeeper/bin/zkCli.sh zookeeper
			/usr/bin/python3 -c 'import kazoo' 2>/dev/null || packages+=(python3-kazoo)
			;;
		clients)
			need python3 python3
			python3 -m pip --version >/dev/null 2>&1 || packages+=(python3-pip)
			need node nodejs
			need npm npm
			;;
		rtl)
			need verilator verilator
			need g++ g++
			need make make
			need yosys yosys
			need z3 z3
			;;
		net)
			need tshark tshark
			need nft nftables
			need ip iproute2
			need strace strace
			;;
		deploy)
			need haproxy haproxy
			need openssl openssl
			need systemd-analyze systemd
			need promtool prometheus
			;;
		peers)
			need etcd etcd-server
			need haproxy haproxy
			need openssl openssl
			# The server is in this library; the package "zookeeper" adds only scripts and a desktop Java.
			[[ -e /usr/share/java/zookeeper.jar ]] || packages+=(libzookeeper-java)
			;;
		browser) need chromium chromium ;;
		shellcheck) need shellcheck shellcheck ;;
		*) fail "there is no group '$group'; $usage" ;;
		esac
	done
}

# Debian starts a server as it installs it, unless this hook answers 101. The host's own hook is put back on exit.
hold_services() {
	local hook=/usr/sbin/policy-rc.d status=0
	"$hook" --quiet etcd start >/dev/null 2>&1 || status=$?
	((status != 101)) || return 0
	trap release_services EXIT
	[[ ! -e $hook ]] || "${root[@]}" mv "$hook" "$hook.scarhw"
	printf '#!/bin/sh\nexit 101\n' | "${root[@]}" install -m 755 /dev/stdin "$hook"
}

release_services() {
	local hook=/usr/sbin/policy-rc.d
	"${root[@]}" rm -f "$hook"
	[[ ! -e $hook.scarhw ]] || "${root[@]}" mv "$hook.scarhw" "$hook"
}

# Nor should the servers that were just installed start at the next boot.
disable_services() {
	local package
	[[ -d /run/systemd/system ]] || return 0
	for package in "${packages[@]}"; do
		case $package in
		etcd-server) "${root[@]}" systemctl disable etcd ;;
		haproxy | redis-server | prometheus) "${root[@]}" systemctl disable "$package" ;;
		esac
	done
}

(($# > 0)) || fail "$usage"
find_missing "$@"
((${#packages[@]} > 0)) || exit 0

command -v apt-get >/dev/null ||
	fail "there is no apt-get here; install your system's equivalents of: ${packages[*]}"
root=(env)
if [[ $(id -u) != 0 ]]; then
	# sudo may ask for a password only where someone can type it.
	if ! command -v sudo >/dev/null || ! { sudo -n true 2>/dev/null || [[ -t 0 ]]; }; then
		fail "this needs root or sudo; as root, run: apt-get install ${packages[*]}"
	fi
	root=(sudo env)
fi
apt=("${root[@]}" DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)

# One dead source fails the update, while the others may well have the packages.
"${apt[@]}" update || echo "scripts/install.sh: apt-get update failed; trying the lists at hand" >&2
find_missing "$@" # again, since the choice of Java depends on the lists
echo "installing ${packages[*]}"
hold_services
"${apt[@]}" install -y --no-install-recommends "${packages[@]}" ||
	fail "apt-get could not install: ${packages[*]}"
disable_services

find_missing "$@"
((${#packages[@]} == 0)) || fail "installed, yet still missing from PATH or too old: ${packages[*]}"
