// Carries attributes to the trees' new points. A tree's thread owns the vertices of its points.

// `leaders` holds how far down the next vertex is, so that a zeroed buffer merges nothing.
fn leader_of(start: u32) -> u32 {
    var vertex = start;
    while leaders[vertex] != 0u {
        vertex -= leaders[vertex];
    }
    return vertex;
}

fn is_root(point: u32) -> bool {
    return point < state.progress.points && moved[point].tag == point;
}

@compute @workgroup_size(GROUP_SIZE)
fn predict_attributes(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if !is_root(root) {
        return;
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            if moved[wedge_at(slot).next].tag == root {
                let vertices = vertices_at(slot);
                let first = leader_of(vertices.x);
                let second = leader_of(vertices.y);
                leaders[max(first, second)] = max(first, second) - min(first, second);
            }
        }
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let sides = sides_at(member, wedge_at(slot));
            if is_sliver(sides.first, sides.second, sides.normal) {
                continue;
            }
            let area = length(sides.normal);
            let across =
                cross(sides.normal / area, moved[member].position - points[member].position);
            let vertices = vertices_at(slot);
            let first_sum = leader_of(vertices.x) * (settings.lane_count + 1u);
            sums[first_sum] += area;
            for (var lane = 0u; lane < settings.lane_count; lane++) {
                let own = lane_of(vertices.x, lane);
                sums[first_sum + 1u + lane] += own * area
                    + (lane_of(vertices.y, lane) - own) * dot(across, sides.second)
                    - (lane_of(vertices.z, lane) - own) * dot(across, sides.first);
            }
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn store_attributes(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if !is_root(root) {
        return;
    }
    for (var member = root; member != NONE; member = members[member].next) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let vertex = own_vertex(slot);
            let first_sum = vertex * (settings.lane_count + 1u);
            let area = sums[first_sum].x;
            if area > 0.0 {
                for (var lane = 0u; lane < settings.lane_count; lane++) {
                    lanes[vertex * settings.lane_count + lane] = sums[first_sum + 1u + lane] / area;
                    sums[first_sum + 1u + lane] = vec4f();
                }
                sums[first_sum] = vec4f();
            }
        }
    }
}
