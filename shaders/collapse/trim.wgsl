// Holds an edge collapse pass to its quota of triangles to remove, by giving up the costliest valid
// trees (sets of points that each collapse to one). The independent regions method also caps the
// quota at a fraction of what all valid trees would remove.
//
// A two-digit radix select over the keys (quantised costs), weighted by the triangles that each
// tree removes, finds the cut-off cost.
//
// Its CPU twin is `src/collapse/cpu/trim.rs`.

// Whether this round trims. A pass leaves at least `1 / MAX_MEMBERS` of the points unless it drops
// components or changes the topology, so a larger quota cannot be overshot.
fn trims() -> bool {
    let cap = state.progress.triangles - state.progress.triangles / MAX_MEMBERS;
    let is_plain = settings.component_count == 0u && state.goal.changes_classes == 0u;
    let may_overshoot = !is_plain || state.plan.quota < cap;
    return state.phase == PHASE_FIRST_ROUND && (settings.region_fraction > 0.0 || may_overshoot);
}

fn is_candidate(root: u32) -> bool {
    return root != NONE && trims() && mark_of(root) == MARK_VALID;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn tally_high_digits(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if is_candidate(root) {
        let summary = members[root].summary;
        atomicAdd(&bins[bin_slot(summary >> (8u + DIGIT_BITS))], summary & 0xffu);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cut_high_digit(
    @builtin(workgroup_id) group: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    enter_segment_to_write(group.z);
    sum_bins(thread);
    if thread == 0u && state.phase == PHASE_FIRST_ROUND {
        var quota = state.plan.quota;
        if settings.region_fraction > 0.0 {
            let fraction = min(settings.region_fraction * f32(1u << state.progress.stalls), 1.0);
            quota = min(quota, u32(ceil(f32(sum_of_all_bins()) * fraction)));
        }
        let reached = bin_reaching(quota);
        control[segment].plan.quota = quota;
        control[segment].cut = reached.x << DIGIT_BITS;
        control[segment].before_cut = reached.y;
    }
    clear_bins(thread);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn tally_low_digits(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if is_candidate(root) {
        let summary = members[root].summary;
        let low_digit = (summary >> 8u) - state.cut;
        if low_digit < BINS {
            atomicAdd(&bins[bin_slot(low_digit)], summary & 0xffu);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cut_low_digit(
    @builtin(workgroup_id) group: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    enter_segment_to_write(group.z);
    sum_bins(thread);
    if thread == 0u && state.phase == PHASE_FIRST_ROUND {
        control[segment].cut = state.cut | bin_reaching(state.plan.quota - state.before_cut).x;
    }
    clear_bins(thread);
}

// Gives up the trees above the cut, and lists them for `cancel`.
@compute @workgroup_size(WORKGROUP_SIZE)
fn trim(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if is_candidate(root) && (members[root].summary >> 8u) > state.cut {
        atomicStore(&marks[root], MARK_SURPLUS);
        enlist(root);
    }
}
