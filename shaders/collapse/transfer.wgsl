// Carries vertex attributes to the merged points. A disjoint-set forest joins two vertices where a
// collapsed edge joins them inside one triangle, so seams do not tear. Each set's leader (the
// vertex that stays) takes the area-weighted mean of what its triangles' gradients predict at the
// new position, as in Hoppe, "New quadric metric for simplifying meshes with appearance
// attributes".
//
// One thread owns all the vertices of a tree (a set of points that collapses to one), so no atomics
// are needed.
//
// Its CPU twin is `src/collapse/cpu/transfer.rs`.

// A vertex's leader: its root in the merge forest. `leaders` holds `vertex - parent`, with
// wrapping, so that a zeroed buffer merges nothing.
fn leader_of(start: u32) -> u32 {
    var vertex = start;
    while leaders[settings.first_vertex + vertex] != 0u {
        vertex -= leaders[settings.first_vertex + vertex];
    }
    return vertex;
}

// Where a vertex's area and channels start in `sums`.
fn first_sum_of(vertex: u32) -> u32 {
    return channel_slot(vertex, 0u) + settings.first_vertex + vertex;
}

fn is_root(point: u32) -> bool {
    return point != NONE && moved[point].tag == point;
}

// Whether the vertex belongs to a locked root, and so keeps its values.
fn is_pinned(root: u32, vertex: u32) -> bool {
    let one_ring = one_ring_of(root);
    var found = false;
    for (var slot = one_ring.x; has_flag(root, LOCKED) && slot < one_ring.y; slot++) {
        found = found || own_vertex(slot) == vertex;
    }
    return found;
}

// Unites each tree's vertices, and adds their predictions to their leaders' `sums`.
@compute @workgroup_size(WORKGROUP_SIZE)
fn predict_attributes(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if !is_root(root) {
        return;
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            if moved[opposite_edge_at(slot).next].tag == root {
                let vertices = vertices_at(slot);
                let first = leader_of(vertices.x);
                let second = leader_of(vertices.y);
                let low = min(first, second);
                let high = max(first, second);
                if !is_pinned(root, high) {
                    leaders[settings.first_vertex + high] = high - low;
                } else if !is_pinned(root, low) {
                    leaders[settings.first_vertex + low] = low - high;
                }
            }
        }
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let sides = edge_vectors_at(member, opposite_edge_at(slot));
            let vertices = vertices_at(slot);
            let leader = leader_of(vertices.x);
            if is_sliver(sides.first, sides.second, sides.normal) || is_pinned(root, leader) {
                continue;
            }
            let area = length(sides.normal);
            let across =
                cross(sides.normal / area, moved[member].position - points[member].position);
            let first_sum = first_sum_of(leader);
            sums[first_sum] += area;
            for (var channel = 0u; channel < settings.channel_count; channel++) {
                let own = channel_of(vertices.x, channel);
                sums[first_sum + 1u + channel] += own * area
                    + (channel_of(vertices.y, channel) - own) * dot(across, sides.second)
                    - (channel_of(vertices.z, channel) - own) * dot(across, sides.first);
            }
        }
    }
}

// Gives all vertices of a tree one displacement, or its seams would open in motion.
fn store_motion(root: u32, channel: u32) {
    var area = 0.0;
    var total = vec4f();
    for (var member = root; member != NONE; member = members[member].next) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let first_sum = first_sum_of(own_vertex(slot));
            area += sums[first_sum].x;
            total += sums[first_sum + 1u + channel];
        }
    }
    var value = channel_of(own_vertex(one_ring_of(root).x), channel);
    if area > 0.0 && !has_flag(root, LOCKED) {
        value = total / area;
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            channels[channel_slot(own_vertex(slot), channel)] = value;
        }
    }
}

// Divides the sums by their areas, and zeroes them for the next pass.
@compute @workgroup_size(WORKGROUP_SIZE)
fn store_attributes(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if !is_root(root) {
        return;
    }
    for (var channel = 0u; channel < settings.motion_channels; channel++) {
        store_motion(root, channel);
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let vertex = own_vertex(slot);
            let first_sum = first_sum_of(vertex);
            let area = sums[first_sum].x;
            if area > 0.0 {
                for (var channel = 0u; channel < settings.channel_count; channel++) {
                    if channel >= settings.motion_channels {
                        let value = sums[first_sum + 1u + channel] / area;
                        channels[channel_slot(vertex, channel)] = value;
                    }
                    sums[first_sum + 1u + channel] = vec4f();
                }
                sums[first_sum] = vec4f();
            }
        }
    }
}
