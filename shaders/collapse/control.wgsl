// The kernels that steer edge collapse without the host, by indirect dispatch. Each is one
// workgroup, with a thread for each segment.
//
// The host records every kernel of a pass whether it will be needed or not. These kernels apply
// rules.wgsl, say which segments run, and size the dispatches that follow them, to zero when there
// is nothing to do.
//
// A pass selects trees (sets of points that each collapse to one). It checks them in rounds, each
// of which cancels those that fail. When a round cancels none, the pass has settled, and it
// commits: it applies the collapses and compacts the mesh. A segment that has reached its goal
// rests until the host's program comes to measuring and packing, and then goes on to its next.

// For each domain, the most threads that any segment needs.
var<workgroup> widest: array<atomic<u32>, DOMAIN_COUNT>;

// Ends a control kernel: stores the segment's state, and writes the indirect dispatch arguments of
// each domain. A domain is what a kernel runs over, such as the points or the BVH's leaves.
fn store_and_size(thread: u32, runs: bool) {
    state.runs = u32(runs);
    control[segment] = state;
    if thread < DOMAIN_COUNT {
        atomicStore(&widest[thread], 0u);
    }
    workgroupBarrier();
    if runs {
        let leaves = div_ceil(state.progress.triangles, BVH_ARITY);
        atomicMax(&widest[DOMAIN_POINTS], state.progress.points);
        atomicMax(&widest[DOMAIN_TRIANGLES], state.progress.triangles);
        atomicMax(&widest[DOMAIN_SOURCE_POINTS], settings.source_points);
        atomicMax(&widest[DOMAIN_SOURCE_TRIANGLES], settings.source_triangles);
        atomicMax(&widest[DOMAIN_SOURCE_VERTICES], settings.source_vertices);
        atomicMax(&widest[DOMAIN_LAST_POINTS], state.last_points);
        atomicMax(&widest[DOMAIN_SAMPLES], state.goal.source_samples);
        atomicMax(&widest[DOMAIN_SCAN], state.scan_length / SCAN_ELEMENTS_PER_THREAD + 1u);
        atomicMax(&widest[DOMAIN_LEAVES], leaves);
        atomicMax(&widest[DOMAIN_LEAF_PARENTS], div_ceil(leaves, BVH_ARITY));
        atomicMax(&widest[DOMAIN_LISTED], state.listed);
    }
    workgroupBarrier();
    if thread < DOMAIN_COUNT {
        let layers = segments[0].segment_count;
        dispatch_args[thread] = vec4u(workgroup_counts(atomicLoad(&widest[thread])), layers, 0u);
    }
}

// Swaps the two work lists: the one that was being filled is read from here on. See list.wgsl.
fn swap_lists() {
    state.listed = atomicExchange(&tallies[segment].listed, 0u);
    state.list_index = 1u - state.list_index;
}

@compute @workgroup_size(MAX_SEGMENTS)
fn close_list(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    swap_lists();
    state.early_out = largest_so_far();
    store_and_size(thread, state.runs != 0u);
}

// Takes up the segment's next goal, or ends the segment if it has none.
fn begin_level() {
    let has_stalled = state.levels_packed > 0u && state.progress.triangles > state.goal.triangles;
    state.status = STATUS_ENDED;
    if state.levels_packed < settings.level_count {
        state.goal = levels[settings.first_level + state.levels_packed].goal;
        let halves = state.goal.triangles == 0u;
        state.goal.triangles = select(state.goal.triangles, state.progress.triangles / 2u, halves);
        if !halves || (!has_stalled && state.goal.triangles >= settings.min_half) {
            state.status = STATUS_REDUCING;
        }
    }
}

@compute @workgroup_size(MAX_SEGMENTS)
fn begin_batch(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    state.progress = Progress(settings.source_triangles, settings.source_points, 0u, 0u);
    state.scan_length = settings.source_points;
    state.last_points = settings.source_points;
    begin_level();
    store_and_size(thread, state.status == STATUS_REDUCING);
}

// Plans a new pass, unless the last is still under way or the goal is reached.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_pass(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    let starts = state.status == STATUS_REDUCING && state.phase == PHASE_BETWEEN_PASSES
        && !is_finished(state.progress);
    if starts {
        state.plan = plan_for(state.progress);
        state.phase = PHASE_FIRST_ROUND;
    }
    store_and_size(thread, starts);
}

// A pass that needs more rounds than were recorded for it goes on with those of the next.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_rounds(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    store_and_size(thread, state.phase != PHASE_BETWEEN_PASSES);
}

// The last work list holds the trees that were cancelled. If it is empty, the pass has settled.
// Otherwise the next round checks their neighbours, which `cancel` has listed.
@compute @workgroup_size(MAX_SEGMENTS)
fn end_round(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    if state.phase != PHASE_BETWEEN_PASSES {
        state.phase = select(PHASE_LATER_ROUND, PHASE_SETTLED, state.listed == 0u);
    }
    swap_lists();
    store_and_size(thread, state.phase == PHASE_LATER_ROUND);
}

// Under an error limit, a settled pass still has the source's triangles to check.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_final_check(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    store_and_size(thread, state.phase == PHASE_SETTLED);
}

// If that check cancelled a tree, the rounds go on. If any check ran out of iterations, the pass
// cannot be trusted: it is abandoned, and the host takes the mesh as it was before.
@compute @workgroup_size(MAX_SEGMENTS)
fn end_final_check(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    if state.listed != 0u {
        state.phase = PHASE_LATER_ROUND;
    }
    swap_lists();
    if state.status == STATUS_REDUCING {
        let most = atomicLoad(&marks[spare_point()]);
        state.most_iterations = max(state.most_iterations, most);
        if most > MAX_ITERATIONS {
            state.phase = PHASE_BETWEEN_PASSES;
            state.status = STATUS_ABANDONED;
        }
    }
    store_and_size(thread, false);
}

// Sizes the compaction, whose one prefix sum runs over the points and then the triangles.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_commit(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    state.scan_length = state.progress.points + state.progress.triangles;
    store_and_size(thread, state.phase == PHASE_SETTLED);
}

// Reads the new counts from the prefix sum of compaction.
@compute @workgroup_size(MAX_SEGMENTS)
fn end_commit(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    let commits = state.phase == PHASE_SETTLED;
    if commits {
        let point_count = prefix_sum_at(state.progress.points);
        let triangle_count = prefix_sum_at(state.scan_length) - point_count;
        state.progress = finish_pass(state.progress, triangle_count, point_count);
        state.scan_length = point_count;
        state.phase = PHASE_BETWEEN_PASSES;
    }
    store_and_size(thread, commits);
}

fn has_reached_goal() -> bool {
    return state.status == STATUS_REDUCING && state.phase == PHASE_BETWEEN_PASSES
        && is_finished(state.progress);
}

// Starts to measure the Hausdorff distance of the segments that have reached their goals. A
// chain's errors never fall, so the largest distance carries over from the last level.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_measuring(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    let floor = max(state.goal.error_floor, state.last_hausdorff);
    atomicStore(&tallies[segment].largest, bitcast<u32>(floor));
    atomicStore(&tallies[segment].iterations, 0u);
    store_and_size(thread, has_reached_goal() && state.goal.error_floor >= 0.0);
}

// Freezes the largest squared distance found at the points. Where triangles are sampled depends on
// it, so it must not vary with the timing of threads.
@compute @workgroup_size(MAX_SEGMENTS)
fn end_measuring_points(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    state.error_at_points = largest_so_far();
    store_and_size(thread, state.runs != 0u);
}

// Sizes the prefix sum that numbers a finished level's vertices.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_packing(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    state.scan_length = settings.source_vertices;
    store_and_size(thread, has_reached_goal() || state.status == STATUS_ABANDONED);
}

// Finds the level a place in `archive`. A segment that has used up its room ends, and the host goes
// on from its last level.
@compute @workgroup_size(MAX_SEGMENTS)
fn reserve_level(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    var packs = state.runs != 0u;
    if packs {
        let has_vertices = settings.source_vertices > 0u;
        state.level_vertices = select(0u, prefix_sum_at(settings.source_vertices), has_vertices);
        // An abandoned level has no BVH to search.
        if state.status == STATUS_ABANDONED {
            state.goal.source_samples = 0u;
            state.goal.level_samples = 0u;
        }
        let words = packed_offsets().end;
        packs = words <= settings.archive_room - state.archive_used;
        if packs {
            state.archive_used += words;
            state.level_start = 1u + atomicAdd(&archive[0], words);
        } else {
            state.status = STATUS_ENDED;
        }
    }
    store_and_size(thread, packs);
}

// Sizes the prefix sum of the level's areas.
@compute @workgroup_size(MAX_SEGMENTS)
fn begin_sampling(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    state.scan_length = state.progress.triangles;
    store_and_size(thread, state.runs != 0u);
}

// Describes the packed level to the host, and goes on to the next.
@compute @workgroup_size(MAX_SEGMENTS)
fn end_level(@builtin(local_invocation_index) thread: u32) {
    enter_segment_to_write(thread);
    if state.runs != 0u {
        let most = atomicLoad(&tallies[segment].iterations);
        let is_complete = state.status == STATUS_REDUCING;
        let is_measured = is_complete && state.goal.error_floor >= 0.0 && most <= MAX_ITERATIONS;
        let largest = bitcast<f32>(atomicLoad(&tallies[segment].largest));
        levels[settings.first_level + state.levels_packed] = GpuLevel(
            state.goal,
            state.progress,
            state.level_start,
            state.level_vertices,
            select(-1.0, largest, is_measured),
            u32(is_complete),
        );
        state.most_iterations = max(state.most_iterations, most);
        state.last_hausdorff = select(state.last_hausdorff, largest, is_measured);
        state.levels_packed++;
        state.last_start = state.level_start;
        state.last_points = state.progress.points;
        state.status = STATUS_ENDED;
        if is_complete {
            begin_level();
        }
    }
    store_and_size(thread, false);
}
