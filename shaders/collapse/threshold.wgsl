// Finds the automatic cost threshold of an edge collapse pass: a percentile of the points' cheapest
// edges, estimated by one workgroup from a histogram of a stratified sample. The same sample shows
// whether most points are stuck, in which case the error of the others is capped.
//
// Its CPU twin is `src/collapse/cpu/threshold.rs`.

var<workgroup> histogram: array<atomic<u32>, BINS>;
var<workgroup> sample_count: atomic<u32>;

// The first bin at which the running sum reaches `wanted`, or else the last, and the sum before it.
fn bin_reaching(wanted: u32) -> vec2u {
    var bin = 0u;
    var before = 0u;
    for (; bin < BINS - 1u && before + atomicLoad(&histogram[bin]) < wanted; bin++) {
        before += atomicLoad(&histogram[bin]);
    }
    return vec2u(bin, before);
}

fn bin_at_fraction(fraction: f32) -> u32 {
    return bin_reaching(u32(f32(atomicLoad(&sample_count)) * fraction) + 1u).x;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_threshold(@builtin(local_invocation_index) thread: u32) {
    let count = control.progress.points;
    let stride = div_ceil(count, THRESHOLD_SAMPLES);
    for (var sample = thread; sample < count / stride; sample += WORKGROUP_SIZE) {
        let parent_edge = parent_edges[sample * stride + (hash(sample) >> 8u) % stride];
        if parent_edge.key != NONE {
            atomicAdd(&histogram[parent_edge.key >> DIGIT_BITS], 1u);
            atomicAdd(&sample_count, 1u);
        }
    }
    workgroupBarrier();
    if thread == 0u {
        let fraction = control.plan.fraction;
        control.threshold = bin_at_fraction(fraction);
        // With attributes, keep near the cheap edges, unless the pass must make headway.
        let caps_spread = fraction < 1.0 && control.progress.stalls == 0u && !is_limited();
        if caps_spread && settings.channel_count > 0u {
            let early_spread = select(0u, EARLY_SPREAD, fraction > LATE_FRACTION);
            let spread = max(settings.goal.late_spread, early_spread);
            let cheap_bin = bin_at_fraction(fraction * CHEAP_PERCENTILE_RATIO);
            control.threshold = min(control.threshold, cheap_bin + spread);
        }
        let is_held = atomicLoad(&sample_count) * HELD_DIVISOR < count / stride
            && settings.goal.caps_error_if_held != 0u;
        let cap = HELD_ERROR_SCALE / f32(control.progress.triangles);
        control.max_distance = select(goal_max_distance(), cap * cap, is_held);
    }
}
