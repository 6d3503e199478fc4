// Finds the automatic cost threshold of an edge collapse pass: a percentile of the points' cheapest
// edges, estimated by one workgroup from a histogram of a stratified sample. The same sample shows
// whether most points are stuck, in which case the error of the others is capped.
//
// Its CPU twin is `src/collapse/cpu/threshold.rs`.

fn bin_at_fraction(fraction: f32, sample_count: u32) -> u32 {
    return bin_reaching(u32(f32(sample_count) * fraction) + 1u).x;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_threshold(
    @builtin(workgroup_id) group: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    enter_segment_to_write(group.z);
    let count = state.progress.points;
    let stride = div_ceil(count, THRESHOLD_SAMPLES);
    for (var sample = thread; sample < state.runs * (count / stride); sample += WORKGROUP_SIZE) {
        let point = settings.first_point + sample * stride + (hash(sample) >> 8u) % stride;
        if parent_edges[point].key != NONE {
            atomicAdd(&bins[bin_slot(parent_edges[point].key >> DIGIT_BITS)], 1u);
        }
    }
    sum_bins(thread);
    if thread == 0u && state.runs != 0u {
        let sample_count = sum_of_all_bins();
        let fraction = state.plan.fraction;
        var threshold = bin_at_fraction(fraction, sample_count);
        // With attributes, keep near the cheap edges, unless the pass must make headway.
        let caps_spread = fraction < 1.0 && state.progress.stalls == 0u && !is_limited();
        if caps_spread && settings.channel_count > 0u {
            let early_spread = select(0u, EARLY_SPREAD, fraction > LATE_FRACTION);
            let spread = max(state.goal.late_spread, early_spread);
            let cheap_bin = bin_at_fraction(fraction * CHEAP_PERCENTILE_RATIO, sample_count);
            threshold = min(threshold, cheap_bin + spread);
        }
        let is_held = sample_count * HELD_DIVISOR < count / stride
            && state.goal.caps_error_if_held != 0u;
        let cap = HELD_ERROR_SCALE / f32(state.progress.triangles);
        control[segment].threshold = threshold;
        control[segment].max_distance = select(goal_max_distance(), cap * cap, is_held);
    }
    clear_bins(thread);
}
