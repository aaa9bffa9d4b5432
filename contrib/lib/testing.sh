# shellcheck shell=bash
# Runs tests and counts them. Each run adds a line "passed failed skipped label" to the file $tally.
# Sourced after common.sh.

tally=${RIPPLECACHE_TALLY:-$build/tally}

start_tally() {
    mkdir -p "$(dirname "$tally")"
    : >"$tally"
    : >"$tally.failures"
}

# record LABEL STATUS [PASSED FAILED SKIPPED]: a step that ends badly with no failed test counts as one.
record() {
    local label=$1 status=$2 passed=${3:-0} failed=${4:-0} skipped=${5:-0}
    if ((status != 0 && failed == 0)); then failed=1; fi
    echo "$passed $failed $skipped $label" >>"$tally"
}

# record_since START LABEL STATUS...: record, with the time taken since $SECONDS was START.
record_since() {
    record "$2, $((SECONDS - $1)) s" "${@:3}"
}

# step LABEL COMMAND...
step() {
    local label=$1 status=0 start=$SECONDS
    shift
    say "$label"
    "$@" || status=$?
    record_since $start "$label" $status
}

# run_unit_tests LABEL [MAKE-ARGUMENT...]
run_unit_tests() {
    local label=$1 status=0 start=$SECONDS passed=0 failed=0 result log cases bad
    shift
    say "$label"
    find "$build" -name '*.trs' -delete
    make -C "$build" --silent -j"$(nproc)" check VERBOSE=1 "$@" || status=$?
    while IFS= read -r -d '' result; do
        log=${result%.trs}.log
        read -r cases bad < <(awk -F '[:,] *' '/^[0-9]+%: Checks: / { cases += $3; bad += $5 + $7 }
                                               END { print cases + 0, bad + 0 }' "$log")
        passed=$((passed + cases - bad))
        if ((bad == 0)) && grep -qE '^:test-result: (FAIL|ERROR)' "$result"; then bad=1; fi
        failed=$((failed + bad))
    done < <(find "$build" -name '*.trs' -print0)
    ((passed > 0)) || status=1
    record_since $start "$label" $status $passed $failed
}

# describe_failures TAP-REPORT: for each failed test, its name, where it failed and the start of its error.
describe_failures() {
    awk '
        /^ *not ok [0-9]+ - / { sub(/^ *not ok [0-9]+ - /, ""); name = $0; error = place = field = "" }
        name == "" { next }
        $1 == "failureType:" && /subtestsFailed/ { name = ""; next }
        $1 ~ /^(error|code|stack):$/ { field = $1; $1 = ""; sub(/^ (\|-$)?/, "") }
        field == "error:" && NF { $1 = $1; error = error " " $0 }
        field == "stack:" && !place && match($0, /[^\/]+\.test\.mjs:[0-9]+/) { place = " " substr($0, RSTART, RLENGTH) ":" }
        /^ *\.\.\.$/ && field != "error:" { printf "  failed: %s\n   %s%.400s\n", name, place, error; name = "" }
    ' "$1"
}

# run_node_tests LABEL FILE...
run_node_tests() {
    local label=$1 status=0 start=$SECONDS report=$build/node-tests.tap passed failed skipped
    shift
    say "$label"
    : >"$report"
    # Tests mostly wait, so one more file than there are cores keeps the cores busy.
    local options=(--test --test-concurrency=$(($(nproc) + 1))
        --test-reporter=spec --test-reporter-destination=stdout
        --test-reporter=tap --test-reporter-destination="$report")
    if [[ $(node --help) == *--test-timeout* ]]; then options+=(--test-timeout=300000); fi
    timeout --foreground 900 node "${options[@]}" "$@" || status=$?
    read -r passed failed skipped < <(awk '/^# [a-z]+ [0-9]+$/ { count[$2] = $3 }
        END { print count["pass"] + 0, count["fail"] + count["cancelled"], count["skipped"] + count["todo"] }' "$report")
    ((passed > 0)) || status=1
    describe_failures "$report" >>"$tally.failures"
    record_since $start "$label" $status "$passed" "$failed" "$skipped"
}

# Prints the first failures, each step and the totals; fails if anything did.
print_totals() {
    echo
    head --lines=12 "$tally.failures"
    awk '{
        passed += $1; failed += $2; skipped += $3
        label = $0; sub(/^[0-9]+ [0-9]+ [0-9]+ /, "", label)
        printf "  %-6s %s%s\n", $2 ? "FAILED" : "ok", label, $1 ? " (" $1 " of " $1 + $2 ")" : ""
    } END {
        printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
        exit failed > 0
    }' "$tally"
}
