// One-thread kernels that steer a pass without the host. Twin of `collapse/rules.rs`.
//
// The host records every kernel of a pass whether it will be needed or not. These kernels size
// the dispatches that follow them, and size them to nothing when there is nothing to do.

fn size_dispatches(runs: bool) {
    let on = u32(runs);
    let progress = control.progress;
    let leaves = divide_up(progress.triangles, BVH_ARITY);
    extents[EXTENT_ONE_GROUP] = grid_for(on);
    extents[EXTENT_POINTS] = grid_for(on * progress.points);
    extents[EXTENT_TRIANGLES] = grid_for(on * progress.triangles);
    extents[EXTENT_SOURCE_POINTS] = grid_for(on * settings.source_points);
    extents[EXTENT_SOURCE_TRIANGLES] = grid_for(on * settings.source_triangles);
    extents[EXTENT_SCAN] = grid_for(on * (control.scan_length / SCAN_RUN + 1u));
    extents[EXTENT_LEAVES] = grid_for(on * leaves);
    extents[EXTENT_TWIGS] = grid_for(on * divide_up(leaves, BVH_ARITY));
}

fn is_finished(progress: Progress) -> bool {
    return progress.triangles <= settings.goal.triangles
        || progress.idle >= select(PATIENCE, LIMITED_PATIENCE, is_limited());
}

fn plan_for(progress: Progress) -> Plan {
    let slack = settings.goal.triangles / SLACK_DIVISOR;
    let quota = progress.triangles - settings.goal.triangles + slack;
    let removal = f32(quota) / f32(progress.triangles);
    let most =
        select(select(LATE_FRACTION, EARLY_FRACTION, removal > LATE_REMOVAL), LIMITED_FRACTION, is_limited());
    let fraction = min(min(FRACTION_PER_REMOVAL * removal + MIN_FRACTION, most) * f32(1u << progress.idle), 1.0);
    let members = select(MAX_MEMBERS, min(2u + slack / 2u, MAX_MEMBERS), removal <= LATE_REMOVAL);
    return Plan(
        quota,
        select(fraction, 1.0, settings.goal.threshold >= 0.0),
        select(members, 2u, progress.idle > 0u),
        u32(progress.idle == PATIENCE / 2u),
    );
}

@compute @workgroup_size(1)
fn close_list() {
    control.listed = atomicExchange(&tally.listed, 0u);
    control.shelf = 1u - control.shelf;
    extents[EXTENT_LISTED] = grid_for(control.listed);
}

@compute @workgroup_size(1)
fn begin_job() {
    control.progress = Progress(settings.source_triangles, settings.source_points, 0u, 0u);
    control.scan_length = settings.source_points;
    size_dispatches(true);
}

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

// The last list is that of the trees that were cancelled.
@compute @workgroup_size(1)
fn end_round() {
    if control.phase != PHASE_BETWEEN_PASSES {
        control.phase = select(PHASE_LATER_ROUND, PHASE_SETTLED, control.listed == 0u);
    }
    size_dispatches(control.phase == PHASE_LATER_ROUND);
}

@compute @workgroup_size(1)
fn begin_confirming() {
    size_dispatches(control.phase == PHASE_SETTLED);
}

@compute @workgroup_size(1)
fn end_confirming() {
    if control.listed != 0u {
        control.phase = PHASE_LATER_ROUND;
    }
}

@compute @workgroup_size(1)
fn begin_commit() {
    control.scan_length = control.progress.points + control.progress.triangles;
    size_dispatches(control.phase == PHASE_SETTLED);
}

@compute @workgroup_size(1)
fn end_commit() {
    let commits = control.phase == PHASE_SETTLED;
    if commits {
        let before = control.progress;
        let point_count = scanned(before.points);
        let triangle_count = scanned(control.scan_length) - point_count;
        let worthwhile = select(
            min(
                before.triangles / IDLE_DIVISOR,
                (before.triangles - settings.goal.triangles) / IDLE_QUOTA_DIVISOR,
            ),
            before.triangles / LIMITED_IDLE_DIVISOR,
            is_limited(),
        );
        let idle = select(before.idle + 1u, 0u, before.triangles - triangle_count > worthwhile);
        control.progress = Progress(triangle_count, point_count, before.passes + 1u, idle);
        control.scan_length = point_count;
        control.phase = PHASE_BETWEEN_PASSES;
    }
    size_dispatches(commits);
}

// The host records this before it knows whether the passes have reached their goal.
@compute @workgroup_size(1)
fn begin_measuring() {
    atomicStore(&tally.largest, bitcast<u32>(settings.goal.error_floor));
    size_dispatches(control.phase == PHASE_BETWEEN_PASSES && is_finished(control.progress));
}

// Where triangles are sampled depends on this value, so it must not vary with timing.
@compute @workgroup_size(1)
fn end_measuring_points() {
    control.error_at_points = largest_so_far();
}
