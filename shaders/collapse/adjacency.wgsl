// Builds the point-to-triangle adjacency in CSR form, by a counting sort: count the corners at each
// point, take a prefix sum, fill each one-ring, and sort it.

// Starts a segment: each point is its own source point, and is in no tree.
@compute @workgroup_size(WORKGROUP_SIZE)
fn initialise(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        let position = points[point].position;
        level_to_source[point] = local_index(point);
        let on_border = select(0u, ON_BORDER, has_flag(point, BORDER | NON_MANIFOLD));
        source_points[point] = Point(position, point | on_border);
        moved[point] = Point(position, NONE);
        if local_index(point) == 0u {
            adjacency[point] = 3u * settings.first_triangle;
        }
    }
}

fn count_corner_at(point: u32) {
    atomicAdd(&cursors[count_slot(local_index(point))], 1u);
}

// For the source. In a pass, `store_triangles` counts.
@compute @workgroup_size(WORKGROUP_SIZE)
fn count_valences(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            count_corner_at(triangles[corner]);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn start_one_rings(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        let before_next = prefix_sum_at(local_index(point) + 1u);
        adjacency[point + 1u] = 3u * settings.first_triangle + before_next;
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn fill_one_rings(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            let index = local_index(triangles[corner]);
            let slot = atomicLoad(&cursors[block_slot(index)])
                + atomicAdd(&cursors[count_slot(index)], 1u);
            adjacency[settings.all_points + 3u * settings.first_triangle + slot] = corner;
        }
    }
}

// Threads fill a one-ring in any order, and sums of floats depend on the order, so an insertion
// sort fixes it. A high-valence one-ring stays unsorted, since no such sum runs over it. Nor is
// it classified anew, which bounds the work: it takes part in no collapse until its valence falls.
@compute @workgroup_size(WORKGROUP_SIZE)
fn sort_one_rings(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point == NONE {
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
    if state.goal.changes_classes != 0u && state.progress.passes > 0u {
        points[point].tag = (points[point].tag & ~(BORDER | NON_MANIFOLD)) | class_of(one_ring);
    }
}
