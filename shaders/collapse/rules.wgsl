// The schedule of parallel edge collapse: how much each pass may remove, and when to stop. A pass
// stalls if it removes next to nothing, and each stall in a row doubles the fraction of edges that
// the next admits. Twin of `collapse/rules.rs`, which documents the constants.

fn is_finished(progress: Progress) -> bool {
    return progress.triangles <= state.goal.triangles
        || progress.stalls >= state.goal.max_stalls;
}

fn plan_for(progress: Progress) -> Plan {
    let slack = state.goal.triangles / SLACK_DIVISOR;
    let quota = progress.triangles - state.goal.triangles + slack;
    let removal = f32(quota) / f32(progress.triangles);
    let unlimited_cap = select(state.goal.late_fraction, EARLY_FRACTION, removal > LATE_REMOVAL);
    let cap = select(unlimited_cap, LIMITED_FRACTION, is_limited());
    let wanted = FRACTION_PER_REMOVAL * removal + MIN_FRACTION;
    let fraction = min(min(wanted, cap) * f32(1u << progress.stalls), 1.0);
    let members = select(MAX_MEMBERS, min(2u + slack / 2u, MAX_MEMBERS), removal <= LATE_REMOVAL);
    return Plan(
        quota,
        select(fraction, 1.0, state.goal.threshold >= 0.0),
        select(members, 2u, progress.stalls > 0u),
        u32(!is_limited() && progress.stalls == state.goal.max_stalls / 2u),
    );
}

// The counts after a pass that started at `before`.
fn finish_pass(before: Progress, triangle_count: u32, point_count: u32) -> Progress {
    let worthwhile = select(
        min(
            before.triangles / STALL_DIVISOR,
            (before.triangles - state.goal.triangles) / STALL_REMAINING_DIVISOR,
        ),
        before.triangles / LIMITED_STALL_DIVISOR,
        is_limited(),
    );
    let stalls = select(before.stalls + 1u, 0u, before.triangles - triangle_count > worthwhile);
    return Progress(triangle_count, point_count, before.passes + 1u, stalls);
}
