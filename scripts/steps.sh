# shellcheck shell=bash
# Runs named steps, and prints the time of each as it ends and in a table at exit. To be sourced.

step_times=()

# Usage: step NAME COMMAND [ARGUMENT...]
step() {
    local name=$1 start=$SECONDS
    shift
    echo "==> $name"
    failed_step=$name
    "$@"
    failed_step=
    step_times+=("$(printf '%5d s  %s' $((SECONDS - start)) "$name")")
    echo "<== ${step_times[-1]}"
}

print_step_times() {
    printf '%s\n' "" "${step_times[@]}"
    printf '%5d s  in all\n' "$SECONDS"
    [[ -z ${failed_step:-} ]] || echo "FAILED: $failed_step"
}
trap print_step_times EXIT
