// The triangles round each point, as compressed rows: count, scan, fill, order.

@compute @workgroup_size(GROUP_SIZE)
fn initialise(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        let position = points[point].position;
        level_to_source[point] = point;
        let on_border = select(0u, ON_BORDER, has_flag(point, BORDER | NON_MANIFOLD));
        source_points[point] = Point(position, point | on_border);
        moved[point] = Point(position, NONE);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn count_rows(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < state.progress.triangles {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            atomicAdd(&cursors[count_slot(triangles[corner])], 1u);
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn start_rows(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        adjacency[point + 1u] = scanned(point + 1u);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn fill_rows(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < state.progress.triangles {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            let point = triangles[corner];
            let slot = atomicLoad(&cursors[point / SCAN_BLOCK])
                + atomicAdd(&cursors[count_slot(point)], 1u);
            adjacency[settings.source_points + 1u + slot] = corner;
        }
    }
}

// Threads fill a row in any order, and sums of floats depend on it. No kernel walks a crowded row.
@compute @workgroup_size(GROUP_SIZE)
fn order_rows(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let row = row_of(point);
    if row.y - row.x > MAX_VALENCE {
        return;
    }
    for (var sorted = row.x + 1u; sorted < row.y; sorted++) {
        let corner = adjacency[sorted];
        var slot = sorted;
        for (; slot > row.x && adjacency[slot - 1u] > corner; slot--) {
            adjacency[slot] = adjacency[slot - 1u];
        }
        adjacency[slot] = corner;
    }
}
