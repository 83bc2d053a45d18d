#!/bin/sh
# Tunes one gain with curl. Replace run_plant to tune your own.
# Usage: sh examples/tune.sh [URL]. A token, if the service needs one, goes in DRIFTTUNE_TOKEN.
set -eu
sessions=${1:-http://127.0.0.1:8000}/v1/sessions

call() {
    reply=$(curl --silent --show-error --fail-with-body --header "Authorization: Bearer ${DRIFTTUNE_TOKEN:-}" "$@") ||
        { printf '%s\n' "$reply" >&2; exit 1; }
}

# A number from the last reply. With jq installed, `jq .parameters.kp` does this.
number() { printf '%s' "$reply" | sed "s/.*\"$1\":\([-+.e0-9]*\).*/\1/"; }

# Prints the cost of one run. The best gain here is 7.
run_plant() { LC_ALL=C awk -v kp="$1" 'BEGIN { print 3 + (kp - 7) ^ 2 / 10 }'; }

call "$sessions" --data '{"name": "example-curl", "parameters": [{"name": "kp", "low": 0.5, "high": 20, "start": 4}]}'
for _ in $(seq 15); do
    call "$sessions/example-curl/suggest" --request POST
    trial=$(number trial) kp=$(number kp)
    cost=$(run_plant "$kp")
    call "$sessions/example-curl/observe" --data "{\"trial\": $trial, \"cost\": $cost}"
    echo "trial $trial: kp $kp, cost $cost"
done
call "$sessions/example-curl/best"
echo "Hold kp = $(number kp)"
