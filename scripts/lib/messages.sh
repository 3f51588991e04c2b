# shellcheck shell=bash
# What the set-up tells the user. Exit statuses are relay-sdr's: 1 a step failed, 2 bad input.

say() { echo "relay-sdr set-up: $*" >&2; }

fail() {
    say "$@"
    exit 1
}

refuse() {
    say "$@"
    exit 2
}

# hold_lock DESCRIPTOR FOLDER: keep other set-ups out of FOLDER until this one exits.
hold_lock() {
    command -v flock >/dev/null || return 0
    eval "exec $1<\"\$2\""
    flock --nonblock "$1" && return
    say "Waiting for another set-up to finish."
    flock "$1" || true # Some network file systems have no locks.
}
