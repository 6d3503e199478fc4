// Bounds the loop iterations of one thread's distance queries. Among long slivers they could take
// millions, and a driver resets a device that one thread keeps busy for seconds.
//
// Every loop of a search asks `may_iterate`. Once that says no, the thread's distances come out as
// zero, its kernel reports the count, and the host does that work again.

var<private> iterations: u32;

fn may_iterate() -> bool {
    iterations++;
    return iterations <= MAX_ITERATIONS;
}

// Whether all of the thread's loops have run to their ends.
//
// Lavapipe also ends all loops once eight neighbouring threads have run 65,535 iterations between
// them. A loop of three iterations detects that, if the compiler cannot work out its length: here
// a number of 29 to 32 bits, known only at run time, is shifted out 12 bits at a time.
fn is_within_budget() -> bool {
    var rounds = 0u;
    for (var rest = iterations | 0x10000000u; rest > 0u; rest >>= 12u) {
        rounds++;
    }
    iterations = select(MAX_ITERATIONS + 1u, iterations + rounds, rounds == 3u);
    return iterations <= MAX_ITERATIONS;
}

// Once one thread has run out, the host redoes the segment, so those that start later do nothing.
// `most` is the highest count that a thread has reported.
fn skip_if_any_ran_out(most: u32) {
    iterations = select(0u, MAX_ITERATIONS + 1u, most > MAX_ITERATIONS);
}

fn begin_measurement() {
    skip_if_any_ran_out(atomicLoad(&tallies[segment].iterations));
}

fn begin_limit_check() {
    max_search_steps = settings.limit_search_steps;
    skip_if_any_ran_out(mark_of(spare_point()));
}

// Ends a kernel that measures a level.
fn end_measurement(distance: f32) {
    raise_largest(distance);
    if iterations > atomicLoad(&tallies[segment].iterations) {
        atomicMax(&tallies[segment].iterations, iterations);
    }
}

// Ends a kernel that checks an error limit. It has no binding to spare for `tallies`.
fn end_limit_check() {
    if iterations > mark_of(spare_point()) {
        atomicMax(&marks[spare_point()], iterations);
    }
}
