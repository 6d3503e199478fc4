// Finds percentiles of a segment's histogram of costs, with one workgroup. Each thread sums a run
// of bins, so that a search walks the runs and then the bins of just one.
//
// The bins are in a storage buffer. As a workgroup array they would take seconds to compile
// wherever the array is zeroed with one statement.

const BINS_PER_THREAD = BINS / WORKGROUP_SIZE;

var<workgroup> run_sums: array<u32, WORKGROUP_SIZE>;

fn bin_slot(bin: u32) -> u32 {
    return segment * BINS + bin;
}

// Fills `run_sums`. It has barriers, so every thread of the workgroup must call it.
fn sum_bins(thread: u32) {
    storageBarrier();
    var sum = 0u;
    for (var bin = 0u; bin < state.runs * BINS_PER_THREAD; bin++) {
        sum += atomicLoad(&bins[bin_slot(thread * BINS_PER_THREAD + bin)]);
    }
    run_sums[thread] = sum;
    workgroupBarrier();
}

// Empties the histogram for its next use. Every thread of the workgroup must call it.
fn clear_bins(thread: u32) {
    storageBarrier();
    for (var bin = 0u; bin < BINS_PER_THREAD && run_sums[thread] != 0u; bin++) {
        atomicStore(&bins[bin_slot(thread * BINS_PER_THREAD + bin)], 0u);
    }
}

fn sum_of_all_bins() -> u32 {
    var sum = 0u;
    for (var run = 0u; run < WORKGROUP_SIZE; run++) {
        sum += run_sums[run];
    }
    return sum;
}

// The first bin at which the running sum reaches `wanted`, or else the last, and the sum before it.
fn bin_reaching(wanted: u32) -> vec2u {
    var run = 0u;
    var before = 0u;
    for (; run < WORKGROUP_SIZE - 1u && before + run_sums[run] < wanted; run++) {
        before += run_sums[run];
    }
    var bin = run * BINS_PER_THREAD;
    for (; bin < BINS - 1u && before + atomicLoad(&bins[bin_slot(bin)]) < wanted; bin++) {
        before += atomicLoad(&bins[bin_slot(bin)]);
    }
    return vec2u(bin, before);
}
