// Checks each tree against the mesh as it would be if all trees collapsed at once.

fn outcome_of(point: u32) -> Point {
    return moved[point];
}

fn member_after(member: u32) -> u32 {
    return members[member].next;
}

fn removed_with(root: u32) -> u32 {
    return members[root].summary & 0xffu;
}

@compute @workgroup_size(GROUP_SIZE)
fn validate(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if root < state.progress.points && mark_of(root) == MARK_UNCHECKED {
        atomicStore(&marks[root], tree_mark(root));
    }
}
