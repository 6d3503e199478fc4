// Drops small parts whole. Each competes with the trees, at its cost for two triangles.

fn part_of(point: u32) -> u32 {
    if point >= state.progress.points {
        return NONE;
    }
    return point_parts[origins[point]];
}

// NONE if the part cannot go in this pass.
fn part_key(part: u32) -> u32 {
    let count = atomicLoad(&remnants[part].triangles);
    let usual = max(PART_TRIANGLES, settings.goal.triangles / PART_DIVISOR);
    let most = min(select(NONE, usual, state.progress.idle == 0u), 0xffu);
    let may_go = parts[part].cost >= 0.0 && count <= most && parts[part].size <= max_distance();
    return select(NONE, key_of(2.0 * parts[part].cost / f32(count), part), may_go);
}

fn is_doomed(part: u32) -> bool {
    return part != NONE && (part_key(part) >> DIGIT_BITS) <= state.threshold;
}

@compute @workgroup_size(GROUP_SIZE)
fn clear_parts(@builtin(global_invocation_id) id: vec3u) {
    let part = part_of(thread_index(id));
    if part != NONE {
        atomicStore(&remnants[part].triangles, 0u);
        atomicStore(&remnants[part].root, 0u);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn count_parts(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= state.progress.triangles {
        return;
    }
    let point = triangles[3u * triangle];
    let part = part_of(point);
    if part != NONE {
        atomicAdd(&remnants[part].triangles, 1u);
        atomicMax(&remnants[part].root, point);
    }
}

// Lets the threshold count a part's points at the part's price, if that is lower.
@compute @workgroup_size(GROUP_SIZE)
fn price_parts(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let part = part_of(point);
    if part == NONE || part_key(part) == NONE {
        return;
    }
    if parts[part].crowd != NONE && atomicLoad(&remnants[part].triangles) <= LEAF_TRIANGLES {
        links[point] = Link(NONE, NONE);
    }
    links[point].key = min(links[point].key, part_key(part));
}

// Replaces the trees of each part under the threshold with one that stands for the part.
@compute @workgroup_size(GROUP_SIZE)
fn doom_parts(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let part = part_of(point);
    if is_doomed(part) {
        let is_root = point == atomicLoad(&remnants[part].root);
        let count = atomicLoad(&remnants[part].triangles);
        moved[point] = Point(points[point].position, NONE);
        atomicStore(&marks[point], select(MARK_ABSENT, MARK_VALID, is_root));
        members[point] = Member(NONE, (part_key(part) << 8u) | count);
    }
}

// Drops the parts that were not trimmed.
@compute @workgroup_size(GROUP_SIZE)
fn drop_parts(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    let part = part_of(point);
    if is_doomed(part) && mark_of(atomicLoad(&remnants[part].root)) == MARK_VALID {
        moved[point].tag = DROPPED;
    }
}
