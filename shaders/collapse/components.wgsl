// Prunes small connected components whole, which no topology-keeping collapse can. A component
// competes with the edge collapses under the same cost threshold. An edge collapse removes two
// triangles, so a component's price is `2 * cost / triangles`.
//
// Its CPU twin is `src/collapse/cpu/components.rs`.

// The point's component if that may be dropped, or else NONE.
fn component_of(point: u32) -> u32 {
    if point == NONE || settings.component_count == 0u {
        return NONE;
    }
    return point_components[source_point_of(point)];
}

// The key of a component's price, or NONE if it cannot be dropped in this pass.
fn component_key(component: u32) -> u32 {
    let count = atomicLoad(&remnants[component].triangles);
    let usual = max(COMPONENT_TRIANGLES, state.goal.triangles / COMPONENT_DIVISOR);
    // Where parts can vanish by collapse too, no step may take the whole of what should be left.
    let half = select(state.goal.triangles / 2u, NONE, state.goal.keeps_topology != 0u);
    // A tree's summary counts triangles in one byte.
    let cap = min(min(select(NONE, usual, state.progress.stalls == 0u), half), 0xffu);
    let may_go = components[component].cost >= 0.0 && count <= cap
        && components[component].size <= goal_max_distance();
    let price = 2.0 * state.goal.component_factor * components[component].cost / f32(count);
    return select(NONE, key_of(price, component - settings.first_component), may_go);
}

fn is_selected_component(component: u32) -> bool {
    return component != NONE && (component_key(component) >> DIGIT_BITS) <= state.threshold;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn clear_components(@builtin(global_invocation_id) id: vec3u) {
    let component = component_of(thread_point(id));
    if component != NONE {
        atomicStore(&remnants[component].triangles, 0u);
        atomicStore(&remnants[component].root, 0u);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn count_components(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle == NONE {
        return;
    }
    let point = triangles[3u * triangle];
    let component = component_of(point);
    if component != NONE {
        atomicAdd(&remnants[component].triangles, 1u);
        atomicMax(&remnants[component].root, point);
    }
}

// Lowers each point's key to its component's price, so that the threshold takes it into account.
@compute @workgroup_size(WORKGROUP_SIZE)
fn price_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    let component = component_of(point);
    if component == NONE || component_key(component) == NONE {
        return;
    }
    // A leaf of an aggregate is not collapsed below a quad, which would cut its texture.
    if atomicLoad(&remnants[component].triangles) <= components[component].min_triangles {
        parent_edges[point] = ParentEdge(NONE, NONE);
    }
    parent_edges[point].key = min(parent_edges[point].key, component_key(component));
}

// Replaces the trees of each component under the threshold with one valid tree that stands for it.
@compute @workgroup_size(WORKGROUP_SIZE)
fn select_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    let component = component_of(point);
    if is_selected_component(component) {
        let is_root = point == atomicLoad(&remnants[component].root);
        let count = atomicLoad(&remnants[component].triangles);
        moved[point] = Point(points[point].position, NONE);
        atomicStore(&marks[point], select(MARK_ABSENT, MARK_VALID, is_root));
        members[point] = TreeMember(NONE, (component_key(component) << 8u) | count);
    }
}

// Tags the points of the selected components as dropped, unless trimming has spared them.
@compute @workgroup_size(WORKGROUP_SIZE)
fn drop_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    let component = component_of(point);
    if is_selected_component(component)
        && mark_of(atomicLoad(&remnants[component].root)) == MARK_VALID
    {
        moved[point].tag = DROPPED;
    }
}
