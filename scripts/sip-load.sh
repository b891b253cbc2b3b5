#!/bin/sh
# Calls a new server with SIPp on loopback. It fails if a call does, or if a
# session, a socket or a goroutine is left.
# Usage: sip-load.sh [CALLS-PER-SECOND [SECONDS]]   (after "make build")
set -eu
rate=${1:-500} seconds=${2:-60}
cd "$(dirname "$0")/.."
scripts/need-packages.sh interop

dir=$(mktemp -d)
bin/mediaserver serve --http 127.0.0.1:0 --sip 127.0.0.1:0 --msrp= --cache-dir "$dir/cache" 2>"$dir/log" &
server=$!
trap 'kill $server; wait; rm -r "$dir"' EXIT
trap exit INT TERM
until grep -qs msg=serving "$dir/log"; do kill -0 $server; sleep 1; done
api=$(sed -n 's/.* api=\([^ ]*\).*/\1/p' "$dir/log")
sip=$(sed -n 's/.* sip=\([^ ]*\).*/\1/p' "$dir/log")
while curl -fsS "$api/v1/assets" | grep -q -e '"preparing"' -e '"assets":\[\]'; do sleep 1; done

metrics() { curl -fsS "$api/metrics" | grep -E "^($1) "; }
held='sharecast_sessions|sharecast_sip_calls|sharecast_sip_transactions|process_open_fds|go_goroutines'
used='process_cpu_seconds_total|process_resident_memory_bytes|sharecast_rtp_packets_total'
metrics "$held" >"$dir/before"
metrics "$used"
status=0
sipp "$sip" -sf scripts/sip-load.xml -nostdin -i 127.0.0.1 -bind_local -ci 127.0.0.1 -mi 127.0.0.1 -buff_size 4194304 \
	-r "$rate" -m $((rate * seconds)) -l $((rate * 10)) -timeout $((seconds + 60)) -timeout_error >"$dir/sipp" 2>&1 || status=$?
tail -n 60 "$dir/sipp"
metrics "$used"
sleep 35 # SIP remembers a transaction for 32 s
metrics "$held" | paste "$dir/before" - |
	awk '{ print $1, "before:", $2, "after:", $4 } $4 > $2 { left = 1 } END { exit left }'
exit $status
