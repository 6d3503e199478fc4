// One-thread kernels that steer an edge collapse pass without the host, by indirect dispatch.
//
// The host records every kernel of a pass whether it will be needed or not. These kernels apply
// rules.wgsl and size the dispatches that follow them, to zero when there is nothing to do.
//
// A pass selects trees (sets of points that each collapse to one). It checks them in rounds, each
// of which cancels those that fail. When a round cancels none, the pass has settled, and it
// commits: it applies the collapses and compacts the mesh.

// Writes the indirect dispatch arguments of each domain: what a kernel runs over, such as the
// points or the BVH's leaves. They are zero if `runs` is false.
fn size_dispatches(runs: bool) {
    let on = u32(runs);
    let progress = control.progress;
    let leaves = div_ceil(progress.triangles, BVH_ARITY);
    dispatch_args[DOMAIN_ONE_GROUP] = workgroup_counts(on);
    dispatch_args[DOMAIN_POINTS] = workgroup_counts(on * progress.points);
    dispatch_args[DOMAIN_TRIANGLES] = workgroup_counts(on * progress.triangles);
    dispatch_args[DOMAIN_SOURCE_POINTS] = workgroup_counts(on * settings.source_points);
    dispatch_args[DOMAIN_SOURCE_TRIANGLES] = workgroup_counts(on * settings.source_triangles);
    dispatch_args[DOMAIN_SCAN] =
        workgroup_counts(on * (control.scan_length / SCAN_ELEMENTS_PER_THREAD + 1u));
    dispatch_args[DOMAIN_LEAVES] = workgroup_counts(on * leaves);
    dispatch_args[DOMAIN_LEAF_PARENTS] = workgroup_counts(on * div_ceil(leaves, BVH_ARITY));
}

// Swaps the two work lists: the one that was being filled is read from here on. See list.wgsl.
@compute @workgroup_size(1)
fn close_list() {
    control.listed = atomicExchange(&tally.listed, 0u);
    control.list_index = 1u - control.list_index;
    dispatch_args[DOMAIN_LISTED] = workgroup_counts(control.listed);
}

@compute @workgroup_size(1)
fn begin_job() {
    control.progress = Progress(settings.source_triangles, settings.source_points, 0u, 0u);
    control.scan_length = settings.source_points;
    size_dispatches(true);
}

// Plans a new pass, unless the last is still under way or the passes are finished.
@compute @workgroup_size(1)
fn begin_pass() {
    let starts = control.phase == PHASE_BETWEEN_PASSES && !is_finished(control.progress);
    if starts {
        control.plan = plan_for(control.progress);
        control.phase = PHASE_FIRST_ROUND;
    }
    size_dispatches(starts);
}

// A pass that needs more rounds than were recorded for it goes on with those of the next.
@compute @workgroup_size(1)
fn begin_rounds() {
    size_dispatches(control.phase != PHASE_BETWEEN_PASSES);
}

// The last work list holds the trees that were cancelled. If it is empty, the pass has settled.
@compute @workgroup_size(1)
fn end_round() {
    if control.phase != PHASE_BETWEEN_PASSES {
        control.phase = select(PHASE_LATER_ROUND, PHASE_SETTLED, control.listed == 0u);
    }
    size_dispatches(control.phase == PHASE_LATER_ROUND);
}

// Under an error limit, a settled pass still has the source's triangles to check.
@compute @workgroup_size(1)
fn begin_final_check() {
    size_dispatches(control.phase == PHASE_SETTLED);
}

// If that check cancelled a tree, the rounds go on.
@compute @workgroup_size(1)
fn end_final_check() {
    if control.listed != 0u {
        control.phase = PHASE_LATER_ROUND;
    }
}

// Sizes the compaction, whose one prefix sum runs over the points and then the triangles.
@compute @workgroup_size(1)
fn begin_commit() {
    control.scan_length = control.progress.points + control.progress.triangles;
    size_dispatches(control.phase == PHASE_SETTLED);
}

// Reads the new counts from the prefix sum of compaction.
@compute @workgroup_size(1)
fn end_commit() {
    let commits = control.phase == PHASE_SETTLED;
    if commits {
        let before = control.progress;
        let point_count = prefix_sum_at(before.points);
        let triangle_count = prefix_sum_at(control.scan_length) - point_count;
        control.progress = finish_pass(before, triangle_count, point_count);
        control.scan_length = point_count;
        control.phase = PHASE_BETWEEN_PASSES;
    }
    size_dispatches(commits);
}

// Starts to measure the Hausdorff distance, if the passes are finished. The host records this
// before it knows whether they are.
@compute @workgroup_size(1)
fn begin_measuring() {
    atomicStore(&tally.largest, bitcast<u32>(settings.goal.error_floor));
    size_dispatches(control.phase == PHASE_BETWEEN_PASSES && is_finished(control.progress));
}

// Freezes the largest squared distance found at the points. Where triangles are sampled depends on
// it, so it must not vary with the timing of threads.
@compute @workgroup_size(1)
fn end_measuring_points() {
    control.error_at_points = largest_so_far();
}
