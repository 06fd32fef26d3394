# shellcheck shell=bash disable=SC2154
# How deploy/install tries a new version before it keeps it. It sets $repo, $release and $etc.
#
# The new version runs under its own unit, put where it overrides the installed unit until the next boot.
# Nothing else has changed yet, so after a failure or a power cut the old version runs as it did.

trial_units=/run/systemd/system.control
good_seconds=15 patience_s=${STATION_TRIAL_S:-240}
declare -A status_before
tried=()

property() { systemctl show --value --property "$2" "$1"; }

# How well a service is doing, by the line that it gives systemd:
# 3 it measures, 2 it hears sound but gives no level, 1 it runs, 0 it has not started.
grade() {
    case $1 in
        '' | starting*) echo 0 ;;
        LAeq*) echo 3 ;;
        'NOT MEASURING'*) if [[ ${1%%;*} =~ gap|no_signal|settling ]]; then echo 1; else echo 2; fi ;;
        *) echo 1 ;;
    esac
}

cannot_store() { [[ $1 =~ faults:.*\ disk(,|$) ]]; }

# Succeeds once the service has done as well as the old version for $good_seconds, in one process.
proves_itself() {
    local before=${status_before[$1]} good=0 deadline=$((SECONDS + patience_s)) process status needed
    process=$(property "$1" MainPID) needed=$(grade "$before")
    while [ $good -lt $good_seconds ]; do
        sleep 1
        status=$(property "$1" StatusText)
        if [ "$process" = 0 ] || [ "$(property "$1" MainPID)" != "$process" ]; then
            say "$1 stopped soon after its start."
            return 1
        elif [ "$(grade "$status")" -lt $((needed > 1 ? needed : 1)) ] ||
            { cannot_store "$status" && ! cannot_store "$before"; }; then
            good=0
        else
            good=$((good + 1))
        fi
        if [ $good = 0 ] && [ $SECONDS -gt $deadline ]; then
            say "After $patience_s s $1 says: ${status:-nothing}. The old version said: ${before:-nothing}."
            return 1
        fi
    done
}

try_service() {
    local began
    began=$(date +%s)
    status_before[$1]=
    if systemctl --quiet is-active "$1"; then status_before[$1]=$(property "$1" StatusText); fi
    tried+=("$1")
    say "Trying the new version as $1."
    mkdir -p $trial_units
    sed "s|/opt/noise-station/current|$release|g" "$repo/deploy/systemd/$1" >"$trial_units/$1"
    systemctl daemon-reload
    if systemctl restart "$1" && proves_itself "$1"; then return; fi
    journalctl --unit "$1" --since "@$began" --lines 30 --output cat --no-pager >&2
    return 1
}

end_trial() {
    local service
    for service in "${tried[@]}"; do rm -f "$trial_units/$service"; done
    systemctl daemon-reload
}

# A version that changes the journal's format first leaves a copy in the old one: see station/journal/schema.py.
restore_journal() {
    local journal=$data/journal.sqlite copy part stamp
    stamp=$(date +%s)
    for copy in "$journal".format-*; do
        [ "$copy" -nt "$release/pyvenv.cfg" ] || continue
        for part in -wal -shm ''; do
            [ ! -e "$journal$part" ] || mv "$journal$part" "$journal.newer-$stamp$part"
        done
        mv "$copy" "$journal"
        say "The journal is back in its old format. The new version's is kept as $journal.newer-$stamp."
    done
}

go_back() {
    [ ${#tried[@]} -gt 0 ] || return 0
    systemctl stop "${tried[@]}"
    [ -z "$data" ] || restore_journal
    end_trial
    if systemctl start "${tried[@]}"; then
        say "The upgrade failed, and the old version is running again."
    else
        say "The upgrade failed. The old version is back, but does not start either: see journalctl -u ${tried[0]}"
    fi
}

# Where systemd is not running, the daemon is tried on the demo's simulated site.
try_demo() {
    local folder=$release/trial
    mkdir "$folder"
    printf 'web.listen = "127.0.0.1:0"\n' >"$folder/demo.toml"
    if ! "$release/bin/station" demo -c "$folder/demo.toml" --data-dir "$folder/data" --history 0 --duration 1 \
        >"$folder/log" 2>&1; then
        cat "$folder/log" >&2
        return 1
    fi
    rm -r "$folder"
}
