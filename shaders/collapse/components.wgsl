// Drops small parts whole. Each competes with the trees, at its cost for two triangles.

fn component_of(point: u32) -> u32 {
    if point >= state.progress.points {
        return NONE;
    }
    return point_components[level_to_source[point]];
}

// NONE if the part cannot go in this pass.
fn component_key(component: u32) -> u32 {
    let count = atomicLoad(&remnants[component].triangles);
    let usual = max(COMPONENT_TRIANGLES, settings.goal.triangles / COMPONENT_DIVISOR);
    let most = min(select(NONE, usual, state.progress.idle == 0u), 0xffu);
    let may_go = components[component].cost >= 0.0 && count <= most && components[component].size <= max_distance();
    return select(NONE, key_of(2.0 * components[component].cost / f32(count), component), may_go);
}

fn is_doomed(component: u32) -> bool {
    return component != NONE && (component_key(component) >> DIGIT_BITS) <= state.threshold;
}

@compute @workgroup_size(GROUP_SIZE)
fn clear_components(@builtin(global_invocation_id) id: vec3u) {
    let component = component_of(thread_index(id));
    if component != NONE {
        atomicStore(&remnants[component].triangles, 0u);
        atomicStore(&remnants[component].root, 0u);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn count_components(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= state.progress.triangles {
        return;
    }
    let point = triangles[3u * triangle];
    let component = component_of(point);
    if component != NONE {
        atomicAdd(&remnants[component].triangles, 1u);
        atomicMax(&remnants[component].root, point);
    }
}

// Lets the threshold count a part's points at the part's price, if that is lower.
@compute @workgroup_size(GROUP_SIZE)
fn price_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let component = component_of(point);
    if component == NONE || component_key(component) == NONE {
        return;
    }
    if components[component].aggregate != NONE && atomicLoad(&remnants[component].triangles) <= LEAF_TRIANGLES {
        links[point] = Link(NONE, NONE);
    }
    links[point].key = min(links[point].key, component_key(component));
}

// Replaces the trees of each part under the threshold with one that stands for the part.
@compute @workgroup_size(GROUP_SIZE)
fn doom_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let component = component_of(point);
    if is_doomed(component) {
        let is_root = point == atomicLoad(&remnants[component].root);
        let count = atomicLoad(&remnants[component].triangles);
        moved[point] = Point(points[point].position, NONE);
        atomicStore(&marks[point], select(MARK_ABSENT, MARK_VALID, is_root));
        members[point] = Member(NONE, (component_key(component) << 8u) | count);
    }
}

// Drops the parts that were not trimmed.
@compute @workgroup_size(GROUP_SIZE)
fn drop_components(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let component = component_of(point);
    if is_doomed(component) && mark_of(atomicLoad(&remnants[component].root)) == MARK_VALID {
        moved[point].tag = DROPPED;
    }
}
