// The rollback step of parallel edge collapse: cancels the trees (sets of points that each collapse
// to one) that failed a check or are surplus to the pass, by putting their points back. That
// changes the triangles of the neighbouring trees, so those are marked for another check.
//
// Its CPU twin is `src/collapse/cpu/cancel.rs`.

// Lists the trees that the checks of an error limit have rejected.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_rejected(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if root != NONE && mark_of(root) == MARK_INVALID {
        enlist(root);
    }
}

// Marks and lists the tree of a cancelled point's neighbour, if that was valid. The neighbour may
// be cancelled meanwhile. Its mark is then higher, so either of its tags will do.
fn check_again(neighbour: u32) {
    let tree = atomicLoad(&shared_moved[neighbour].tag);
    if tree != NONE {
        if atomicMax(&marks[tree], MARK_UNCHECKED) == MARK_VALID {
            enlist(tree);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn cancel(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_listed(id);
    if root == NONE {
        return;
    }
    let mark = mark_of(root);
    for (var member = root; member != NONE; member = members[member].next) {
        atomicStore(&marks[member], select(MARK_CANCELLED, MARK_FAILED, mark == MARK_INVALID));
        shared_moved[member].position = points[member].position;
        atomicStore(&shared_moved[member].tag, NONE);
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            check_again(opposite.next);
            check_again(opposite.previous);
        }
    }
}
