// Holds an edge collapse pass to its quota of triangles to remove, by giving up the costliest valid
// trees (sets of points that each collapse to one). The independent regions method also caps the
// quota at a fraction of what all valid trees would remove.
//
// A two-digit radix select over the keys (quantised costs), weighted by the triangles that each
// tree removes, finds the cut-off cost. `histogram` and `bin_reaching` are those of threshold.wgsl.
//
// Its CPU twin is `src/collapse/cpu/trim.rs`.

// Whether this round trims. A pass leaves at least `1 / MAX_MEMBERS` of the points unless it drops
// components or changes the topology, so a larger quota cannot be overshot.
fn trims(now: GpuPassState) -> bool {
    let cap = now.progress.triangles - now.progress.triangles / MAX_MEMBERS;
    let is_plain = settings.component_count == 0u && settings.goal.changes_classes == 0u;
    let may_overshoot = !is_plain || now.plan.quota < cap;
    return now.phase == PHASE_FIRST_ROUND && (settings.region_fraction > 0.0 || may_overshoot);
}

fn is_candidate(root: u32) -> bool {
    return trims(state) && root < state.progress.points && mark_of(root) == MARK_VALID;
}

// Moves the tally into the workgroup's histogram, and leaves it empty for the next digit.
fn take_bins(thread: u32) {
    for (var bin = thread; bin < BINS; bin += WORKGROUP_SIZE) {
        atomicStore(&histogram[bin], atomicExchange(&tally.bins[bin], 0u));
    }
    workgroupBarrier();
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn tally_high_digits(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if is_candidate(root) {
        let summary = members[root].summary;
        atomicAdd(&tally.bins[summary >> (8u + DIGIT_BITS)], summary & 0xffu);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cut_high_digit(@builtin(local_invocation_index) thread: u32) {
    take_bins(thread);
    if thread == 0u {
        if settings.region_fraction > 0.0 && control.phase == PHASE_FIRST_ROUND {
            var offered = 0u;
            for (var bin = 0u; bin < BINS; bin++) {
                offered += atomicLoad(&histogram[bin]);
            }
            let fraction = min(settings.region_fraction * f32(1u << control.progress.stalls), 1.0);
            control.plan.quota = min(control.plan.quota, u32(ceil(f32(offered) * fraction)));
        }
        let reached = bin_reaching(control.plan.quota);
        control.cut = reached.x << DIGIT_BITS;
        control.before_cut = reached.y;
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn tally_low_digits(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if is_candidate(root) {
        let summary = members[root].summary;
        let low_digit = (summary >> 8u) - state.cut;
        if low_digit < BINS {
            atomicAdd(&tally.bins[low_digit], summary & 0xffu);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cut_low_digit(@builtin(local_invocation_index) thread: u32) {
    take_bins(thread);
    if thread == 0u {
        control.cut |= bin_reaching(control.plan.quota - control.before_cut).x;
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn trim(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if is_candidate(root) && (members[root].summary >> 8u) > state.cut {
        atomicStore(&marks[root], MARK_SURPLUS);
    }
}
