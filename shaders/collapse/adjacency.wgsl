// Builds the point-to-triangle adjacency in CSR form, by a counting sort: count the corners at each
// point, take a prefix sum, fill each one-ring, and sort it.

// Starts a job: each point is its own source point, and is in no tree.
@compute @workgroup_size(WORKGROUP_SIZE)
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

@compute @workgroup_size(WORKGROUP_SIZE)
fn count_valences(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < state.progress.triangles {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            atomicAdd(&cursors[count_slot(triangles[corner])], 1u);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn start_one_rings(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        adjacency[point + 1u] = prefix_sum_at(point + 1u);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn fill_one_rings(@builtin(global_invocation_id) id: vec3u) {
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

// Threads fill a one-ring in any order, and sums of floats depend on the order, so an insertion
// sort fixes it. A high-valence one-ring stays unsorted, since no such sum runs over it.
@compute @workgroup_size(WORKGROUP_SIZE)
fn sort_one_rings(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let one_ring = one_ring_of(point);
    if one_ring.y - one_ring.x > MAX_VALENCE {
        return;
    }
    for (var sorted = one_ring.x + 1u; sorted < one_ring.y; sorted++) {
        let corner = adjacency[sorted];
        var slot = sorted;
        for (; slot > one_ring.x && adjacency[slot - 1u] > corner; slot--) {
            adjacency[slot] = adjacency[slot - 1u];
        }
        adjacency[slot] = corner;
    }
}
