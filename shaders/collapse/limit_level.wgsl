// Enforces an error limit from the level (the simplified mesh) to the source: one side of the
// Hausdorff distance. Samples the mesh as it would be after the planned collapses, and rejects the
// trees (sets of points that each collapse to one) that stray too far.
//
// This file is linked in the TO_SOURCE module, where the `searched_` functions read the source.
//
// Its CPU twin is `src/collapse/cpu/limit_level.rs`.

// Rejects the trees at each changed triangle that has a sample beyond the limit.
@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    begin_limit_check();
    if triangle == NONE {
        return;
    }
    let ids = points_of_triangle(triangle);
    // `moved` has each point's planned position, tagged with the root of its tree.
    let trees = vec3u(moved[ids.x].tag, moved[ids.y].tag, moved[ids.z].tag);
    // Marks below `MARK_UNCHECKED` are those of trees that need no new check.
    var changed = false;
    for (var side = 0u; side < 3u; side++) {
        changed = changed || (trees[side] != NONE && mark_of(trees[side]) >= MARK_UNCHECKED);
    }
    let targets = select(trees, ids, trees == vec3u(NONE));
    if !changed || !are_distinct(targets) {
        return;
    }
    let cells = forced_cells(is_at_border(targets), false);
    let farthest = farthest_in_level_triangle(targets, state.goal.limit, cells);
    if farthest.distance > state.goal.limit {
        for (var side = 0u; side < 3u; side++) {
            raise_mark(trees[side], MARK_INVALID);
        }
    }
    end_limit_check();
}

// Rejects each tree whose new point is beyond the limit.
@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_level_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    begin_limit_check();
    if point != NONE
        && mark_of(point) == MARK_UNCHECKED
        && level_point_distance(point, state.goal.limit) > state.goal.limit
    {
        raise_mark(point, MARK_INVALID);
    }
    end_limit_check();
}
